"""The Mesa model and its slot, day-ahead timing, shocks, the optimum and the RL environment."""
