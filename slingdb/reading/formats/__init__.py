"""The file formats. Each has a module here, which holds its `Format` under its name in capitals."""

# The module, the name and any other names of each, in the order in which a file is tried against them.
FORMAT_MODULES = (
    ("delimited", "edgelist", "csv", "tsv"),
    ("adjacency_list", "adjlist"),
    ("matrix_market", "mtx"),
    ("parquet", "parquet"),
    ("xml_graphs", "graphml"),
    ("pajek", "pajek"),
    ("gml", "gml"),
    ("xml_graphs", "gexf"),
    ("json_files", "json", "jsonl"),
    ("line_graphs", "ntriples", "nt"),
    ("konect", "konect"),
    ("line_graphs", "tgf"),
    ("line_graphs", "lgl"),
    ("line_graphs", "sif"),
    ("line_graphs", "metis"),
    ("numpy_files", "npy"),
    ("numpy_files", "npz"),
    ("workbook", "xlsx"),
)
FORMATS = tuple(name for _, name, *_ in FORMAT_MODULES)
ALIASES = {alias: name for _, name, *aliases in FORMAT_MODULES for alias in aliases}
