"""Rerun the experiments of the SLING paper, and draw them."""

import argparse
import json
import statistics
import tempfile
import tomllib
from pathlib import Path
from typing import Any

import numpy as np

from tools.baselines.power import power_method
from tools.graphs import DEFAULT_FOLDER, GraphFile, find_graph
from tools.paper.methods import RUNNERS, Trial, build_index
from tools.paper.plots import draw
from tools.paper.scoring import accuracy


def _trial(graph: GraphFile, config: dict[str, Any], folder: Path, *, scored: bool) -> Trial:
    adjacency, rng = graph.adjacency(), np.random.default_rng(0)
    size = adjacency.shape[0]
    exact = power_method(adjacency, config["c"]) if scored and size <= config["most_nodes_scored"] else None
    pairs, sources = rng.integers(size, size=(config["pairs"], 2)), rng.integers(size, size=config["sources"])
    return Trial(graph, adjacency, exact, config["c"], pairs.tolist(), sources.tolist(), folder)


def _compare(trial: Trial, config: dict[str, Any]) -> dict[str, dict[str, float]]:
    results = {}
    for name, method in config["methods"].items():
        if outcome := RUNNERS[method["run"]](trial, **method["options"]):
            results[name] = outcome.figures
            if outcome.scores is not None and trial.exact is not None:
                results[name] |= accuracy(outcome.scores, trial.exact, config["ks"])
            print(trial.graph.name, name, json.dumps(results[name]), flush=True)
    return results


def _vary_resources(trial: Trial, config: dict[str, Any]) -> dict[str, Any]:
    """Seconds to build, by the option that is varied, then by method, then by the option's value."""

    def build_seconds(**options: Any) -> float:
        options.pop("other_sources", None)
        return statistics.median(build_index(trial, **options)[1] for _ in range(config["repeats"]))

    builders = {
        name: method["options"] for name, method in config["methods"].items() if method["run"] == "slingdb"
    }
    return {
        option: {
            name: {str(value): build_seconds(**options | {option: value}) for value in values}
            for name, options in builders.items()
        }
        for option, values in config["resources"].items()
    }


def run_experiments(config: dict[str, Any], graphs: list[GraphFile], out: Path) -> dict[str, Any]:
    """Resources are varied on the last graph."""
    with tempfile.TemporaryDirectory() as name:
        document = {
            "graphs": {
                graph.name: _compare(_trial(graph, config, Path(name), scored=True), config)
                for graph in graphs
            },
            "resources": _vary_resources(_trial(graphs[-1], config, Path(name), scored=False), config),
        }
    out.mkdir(parents=True, exist_ok=True)
    (out / "results.json").write_text(json.dumps(document, indent=1) + "\n")
    draw(document, out)
    return document


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("config", type=Path)
    parser.add_argument("graphs", nargs="*", help="files or names (default: those in the config)")
    parser.add_argument("--folder", type=Path, default=DEFAULT_FOLDER, help="where named graphs are")
    parser.add_argument("--out", type=Path, default=Path("out/experiments"))
    arguments = parser.parse_args()
    config = tomllib.loads(arguments.config.read_text())
    graphs = [find_graph(name, arguments.folder) for name in arguments.graphs or config["graphs"]]
    run_experiments(config, graphs, arguments.out)


if __name__ == "__main__":
    main()
