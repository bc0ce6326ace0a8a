"""The file formats. Each has a module here, which holds its `Format` under its name in capitals."""

# The module of each format, in the order in which a file is tried against them.
FORMATS = {
    "edgelist": "delimited",
    "adjlist": "adjacency_list",
    "mtx": "matrix_market",
    "parquet": "parquet",
    "graphml": "xml_graphs",
    "pajek": "pajek",
    "gml": "gml",
    "gexf": "xml_graphs",
    "json": "json_files",
    "ntriples": "line_graphs",
    "konect": "konect",
    "tgf": "line_graphs",
    "lgl": "line_graphs",
    "sif": "line_graphs",
    "metis": "line_graphs",
    "npy": "numpy_files",
    "npz": "numpy_files",
    "xlsx": "workbook",
}
