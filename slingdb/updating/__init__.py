"""Changing an index without building it again. Start at `pipeline`."""
