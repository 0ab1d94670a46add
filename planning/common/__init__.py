"""What the kinds of study share: costing, typical days, solving, and writing a scenario."""
