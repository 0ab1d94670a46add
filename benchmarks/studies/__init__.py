"""The planning studies."""
