"""The public graphs that benchmarks and experiments run on, read without slingdb's readers."""

import gzip
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.sparse

DEFAULT_FOLDER = Path(__file__).resolve().parents[2] / "shared" / "graphs"
SMALL = ("ca-GrQc", "as20000102", "wiki-Vote", "ca-HepTh")
ALL = (*SMALL, "email-Enron", "soc-Slashdot0811", "twitter_combined", "com-dblp", "web-NotreDame")
_LISTED_ONE_WAY = ("as20000102", "com-dblp")


class GraphFile(NamedTuple):
    name: str
    path: Path
    undirected: bool

    def adjacency(self) -> scipy.sparse.csr_array:
        """Ones from row to column, with the nodes in ascending order of label."""
        with gzip.open(self.path) if self.path.suffix == ".gz" else self.path.open("rb") as file:
            labels, nodes = np.unique(np.loadtxt(file, np.int64, usecols=(0, 1)), return_inverse=True)
        edges = nodes.reshape(-1, 2).astype(np.int32)
        matrix = scipy.sparse.csr_array((np.ones(len(edges)), tuple(edges.T)), (len(labels),) * 2)
        return (matrix + matrix.T if self.undirected else matrix).sign().tocsr()

    def shuffled(self, path: Path) -> "GraphFile":
        """The same graph in a new file, with labels that carry no order."""
        matrix = self._replace(undirected=False).adjacency()
        labels = np.random.default_rng(0).permutation(matrix.shape[0])
        np.savetxt(path, labels[np.column_stack(matrix.nonzero())], "%d")
        return self._replace(path=path)


def find_graph(name: str, folder: Path = DEFAULT_FOLDER) -> GraphFile:
    """`name` is a file of integer edges, or the start of the name of one in `folder`."""
    path = Path(name) if Path(name).is_file() else next(folder.glob(f"{name}.*"), None)
    if path is None:
        raise SystemExit(f"There is no graph {name} in {folder}. Download it from SNAP, or give --folder")
    stem = path.name.partition(".")[0]
    return GraphFile(stem, path, stem in _LISTED_ONE_WAY)
