"""From a validated scenario to the arrays of a run: participants, profiles, the grid and the network."""
