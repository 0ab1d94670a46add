"""What a sweep found: its tables, their statistics and its report."""
