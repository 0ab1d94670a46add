"""Nodes, lines and feeders."""
