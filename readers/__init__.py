"""Users' files: meter exports, weather downloads and small tables, however they were saved.

Checking a scenario needs `sources`, `decoding` and `numbers`, and must not wait for pandas; so import nothing here.
"""
