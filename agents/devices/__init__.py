"""One file for each type of device. docs/architecture.md shows how to add one."""
