"""The Python side of each command, one module a command."""
