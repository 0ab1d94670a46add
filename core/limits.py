"""The largest inputs accepted. Each is checked before memory is spent."""

MAX_PARTICIPANTS = 200_000
MAX_DAYS = 18_300
MAX_PARTICIPANT_SLOTS = 2_000_000_000
"""Participants times slots: more than twice 25,000 participants for a year of quarter hours."""
MAX_FILE_BYTES = 1_000_000_000
"""For a workbook, once unpacked."""
MAX_CELLS = 100_000_000
"""In a data file, and in what is made of it: its columns times its steps, or times the slots of the run."""
MAX_TABLE_ROWS = 2_000_000
"""In an order book, or a table of participants or sites."""
MAX_DOCUMENT_BYTES = 50_000_000
"""A scenario or study file."""
