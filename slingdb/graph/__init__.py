"""From batches of edges to the arrays of a graph, and checks on the whole graph."""
