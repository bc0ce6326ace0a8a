"""An edge list that arrives bit by bit, read as the whole of it would be."""
