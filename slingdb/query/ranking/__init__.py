"""Rankings, recommendations, and the scores of one query against all nodes."""
