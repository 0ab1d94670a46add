"""The largest inputs accepted. Each is checked before memory is spent."""

MAX_PARTICIPANTS = 200_000
MAX_DAYS = 18_300
