"""The policy levers: what they add to bills, and so to the prices that participants face."""
