"""What participants expect: the day's demand and output, the grid, and prices."""
