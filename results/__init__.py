"""Run folders, metrics, charts and reports."""
