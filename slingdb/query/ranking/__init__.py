"""From a start to a list of nodes, or to a score for each."""
