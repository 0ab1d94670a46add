"""The settlement contract, its chain client and verification."""
