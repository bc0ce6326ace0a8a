"""Scores from records and graph arrays. This package sees nodes, not labels."""
