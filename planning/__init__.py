"""What to build: one module or subpackage a study kind."""
