"""The backend of `networkx.simrank_similarity(G, ..., backend="slingdb")`."""
