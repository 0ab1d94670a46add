"""What the mechanisms share: merit order, welfare programs, payments and rounding."""
