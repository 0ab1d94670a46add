"""The participants, their devices, and how they bid, forecast and learn."""
