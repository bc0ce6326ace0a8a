"""Numbering, storing and finding labels."""
