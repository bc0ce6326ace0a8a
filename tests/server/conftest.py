import numpy as np
import pytest

import slingdb


@pytest.fixture(scope="session")
def slow_path(tmp_path_factory):
    """Quick to build and slow to refine. Nothing points at the node -1, so its queries are quick."""
    edges = np.vstack([np.random.default_rng(0).integers(5000, size=(500_000, 2)), [-1, 0]])
    path = tmp_path_factory.mktemp("slow")
    slingdb.build(edges, path, c=0.9, eps=0.9).warm()
    return path
