"""From two records to a score, and what it is made of."""
