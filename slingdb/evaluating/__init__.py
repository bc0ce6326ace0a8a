"""Measure which settings predict edges that the index has not seen."""
