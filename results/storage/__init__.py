"""The folders of runs, plans, sweeps and comparisons: writing and reading them."""
