"""What `settle`, `verify` and `statement` share: the link between a run folder's tables and the chain."""
