"""The private memory of building from a GraphML file of a given size, which is written and then deleted."""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from tools.bench.measured_build import measured_build

_NODE = '<node id="n{0}"><data key="name">Station number {0} of the network</data></node>\n'
_EDGE = (
    '<edge source="n{}" target="n{}"><data key="w">1.5</data>'
    '<data key="kind">a scheduled connection, served on working days</data></edge>\n'
)


def _write(path: Path, size: int, nodes: int) -> None:
    rng = np.random.default_rng(0)
    with path.open("w") as file:
        file.write('<graphml><key id="w" for="edge" attr.name="weight"/><graph edgedefault="directed">\n')
        file.writelines(map(_NODE.format, range(nodes)))
        while file.tell() < size:
            file.writelines(_EDGE.format(*edge) for edge in rng.integers(nodes, size=(10_000, 2)).tolist())
        file.write("</graph></graphml>\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--bytes", type=float, default=1e9)
    parser.add_argument("--nodes", type=int, default=500_000)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        _write(path := Path(folder, "graph.graphml"), int(arguments.bytes), arguments.nodes)
        measured = measured_build(path, Path(folder, "index"), eps=0.9, memory="64MB", threads=1)
        print(
            f"{path.stat().st_size / 1e6:,.0f} MB read in {measured.stages['Reading']:.0f} s; "
            f"the build took at most {measured.private_bytes / 1e6:.0f} MB of private memory"
        )


if __name__ == "__main__":
    main()
