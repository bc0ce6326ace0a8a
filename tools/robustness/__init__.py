"""Trials of damage, kills and publishing under load. Run `python -m tools.robustness --help`."""
