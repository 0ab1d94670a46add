"""Totals, figures and statistics of results."""
