"""Runs and what is made of many runs: sweeps, comparisons, and the workers that do them."""
