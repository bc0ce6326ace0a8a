"""Draw the results of the experiments."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from tools.paper.scoring import GROUPS

# Graph, then method, then the name of a figure.
Results = dict[str, dict[str, dict[str, float]]]
_COLOURS = ("#0072b2", "#56b4e9", "#e69f00", "#009e73", "#cc79a7", "#555555", "#bbbbbb")
_MARKERS = "os^Dv<>"


def _figure(rows: int, columns: int, height: float) -> tuple[Figure, Any]:
    figure = Figure((10, height), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False).ravel()


def _save(figure: Figure, path: Path) -> None:
    legend: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        legend.update(zip(labels, handles, strict=True))
        axes.grid(axis="y", alpha=0.3)
        axes.set_axisbelow(True)
    figure.legend(legend.values(), legend.keys(), loc="outside upper center", ncols=4, frameon=False)
    figure.savefig(path, dpi=90)


def _methods(results: Results) -> list[str]:
    return list(dict.fromkeys(method for methods in results.values() for method in methods))


def _bars(axes: Any, results: Results, key: str, title: str) -> None:
    graphs = [graph for graph in results if any(key in figures for figures in results[graph].values())]
    methods = [
        name for name in _methods(results) if any(key in results[graph].get(name, {}) for graph in graphs)
    ]
    for position, method in enumerate(methods):
        heights = [results[graph].get(method, {}).get(key) or np.nan for graph in graphs]
        places = np.arange(len(graphs)) + (position - (len(methods) - 1) / 2) * 0.8 / len(methods)
        colour = _COLOURS[_methods(results).index(method) % len(_COLOURS)]
        axes.bar(places, heights, 0.8 / len(methods), label=method, color=colour, log=True)
    axes.set_xticks(range(len(graphs)), graphs, fontsize=9)
    axes.set(title=title, xlim=(-0.5, len(graphs) - 0.5), ylim=(axes.get_ylim()[0] / 2, None))


def _with_source_variants(results: Results) -> Results:
    """Single source by the paper's own two ways, as methods in their own right."""
    extended = {graph: dict(methods) for graph, methods in results.items()}
    for graph, methods in results.items():
        for figures in methods.values():
            for key in (key for key in figures if key.startswith("source seconds, ")):
                extended[graph][f"SLING, {key.partition(', ')[2]}"] = {"source seconds": figures[key]}
    return extended


def _draw_costs(results: Results, folder: Path) -> None:
    charts = {
        "queries": {"pair seconds": "One pair, seconds", "source seconds": "One source, seconds"},
        "index": {"build seconds": "Building the index, seconds", "bytes": "Size of the index, bytes"},
    }
    for name, titles in charts.items():
        figure, panels = _figure(2, 1, 7)
        for axes, (key, title) in zip(panels, titles.items(), strict=True):
            _bars(axes, _with_source_variants(results), key, title)
        _save(figure, folder / f"{name}.png")


def _draw_accuracy(results: Results, folder: Path) -> None:
    figure, panels = _figure(2, 2, 7)
    _bars(panels[0], results, "largest error", "Largest error")
    panels[0].axhline(0.025, color="black", linestyle="--", linewidth=1, label="the paper's eps, 0.025")
    for axes, group in zip(panels[1:], GROUPS, strict=True):
        _bars(axes, results, f"mean error, {group}", f"Mean error, exact scores {group}")
    _save(figure, folder / "errors.png")
    figure, panels = _figure(1, len(results), 3.6)
    for axes, (graph, methods) in zip(panels, results.items(), strict=True):
        for method, figures in methods.items():
            points = {
                int(key.split()[-1]): value for key, value in figures.items() if key.startswith("precision")
            }
            style = _methods(results).index(method) % len(_COLOURS)
            axes.plot(
                points.keys(),
                points.values(),
                marker=_MARKERS[style],
                color=_COLOURS[style],
                label=method,
                mfc="none",
            )
        axes.set(title=graph, xlabel="k")
        axes.set_ylim(min(axes.get_ylim()[0], 0.95), 1.005)
    panels[0].set_ylabel("precision of the top k pairs")
    _save(figure, folder / "precision.png")


def _draw_resources(sweeps: Results, folder: Path) -> None:
    figure, panels = _figure(1, len(sweeps), 3.6)
    for axes, (option, lines) in zip(panels, sweeps.items(), strict=True):
        for style, (name, points) in enumerate(lines.items()):
            axes.plot(
                points.keys(), points.values(), marker=_MARKERS[style], color=_COLOURS[style], label=name
            )
        axes.set(xlabel=option, ylabel="build time over that of the first point", ylim=(0, None))
    _save(figure, folder / "resources.png")


def draw(document: dict[str, Any], folder: Path) -> None:
    results = document["graphs"]
    _draw_costs(results, folder)
    scored = {
        graph: methods
        for graph, methods in results.items()
        if any("largest error" in one for one in methods.values())
    }
    if scored:
        _draw_accuracy(scored, folder)
    relative = {
        option: {
            name: {x: y / next(iter(line.values())) for x, y in line.items()} for name, line in lines.items()
        }
        for option, lines in document["resources"].items()
    }
    _draw_resources(relative, folder)
