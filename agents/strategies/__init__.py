"""Bidding strategies: how limit prices become quotes."""
