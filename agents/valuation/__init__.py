"""What stored energy is worth, as batteries and trucks learn it from the market's history."""
