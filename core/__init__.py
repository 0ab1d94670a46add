"""What every folder uses: errors, progress, units, time, kernels and random streams."""
