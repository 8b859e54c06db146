"""Writing signals and results for other programs, a block at a time."""
