"""The equations of each asset, shared by planners and agents."""
