"""The parts of `tools.experiments`."""
