"""Scenario and study files: schema, loader and readers."""
