"""From a file, a shipped name or a mapping to a validated scenario or study, and back."""
