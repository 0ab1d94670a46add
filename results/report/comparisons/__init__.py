"""Finished runs, set side by side."""
