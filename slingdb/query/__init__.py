"""Scores from records and graph arrays. Node IDs only."""
