"""The values that all parts share: the error budget, batches of edges, the text of a label, messages."""
