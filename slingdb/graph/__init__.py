"""Edges from files and objects, labels, and the graph arrays."""
