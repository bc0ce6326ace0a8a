import importlib.util
import os
import sys

import pytest

from tests.graphs import ROOT
from tests.packaging.installs import check


@pytest.fixture(scope="session")
def dist(tmp_path_factory):
    """The folder that `make dist` fills."""
    if sys.platform != "linux" or importlib.util.find_spec("auditwheel") is None:
        pytest.skip("this needs Linux and the dev extra")
    folder = tmp_path_factory.mktemp("dist")
    path = os.pathsep.join([os.path.dirname(sys.executable), os.environ["PATH"]])
    check(ROOT / "tools" / "make_dist.sh", folder, env=os.environ | {"PATH": path})
    return folder


@pytest.fixture(scope="session")
def wheel(dist):
    [wheel] = dist.glob("*.whl")
    return wheel
