"""What NetworkX is told about the backend.

`import networkx` loads this, so it is installed a second time outside the package, which imports NumPy.
"""

_DOCS = """Answers from an index that is built on first use and kept with the graph. `tolerance` sets its
precision, and `max_iterations` is ignored, since nothing iterates to convergence."""


def get_info() -> dict[str, object]:
    return {
        "backend_name": "slingdb",
        "project": "slingdb",
        "package": "slingdb",
        "short_summary": "SimRank from an index, without an n-by-n matrix.",
        "functions": {"simrank_similarity": {"additional_docs": _DOCS}},
    }
