import itertools
import shutil
from typing import NamedTuple

import pytest

import slingdb
from tests.graphs import random_edges
from tools.stores import servers
from tools.stores.proxy import Proxy, proxy_before

_numbers = itertools.count()


class Place(NamedTuple):
    """Readers go through the proxy, and so do publishers unless it is a web server."""

    url: str
    options: dict
    proxy: Proxy
    upload_url: str

    def publish(self, path, **options):
        return slingdb.publish(path, self.upload_url, storage_options=self.options, **options)

    def open(self, **options):
        return slingdb.open(self.url, storage_options=self.options, **options)

    def verify(self):
        return slingdb.verify(self.url, storage_options=self.options)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "minio" in item.fixturenames:
            item.add_marker(pytest.mark.slow)


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("SLINGDB_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    return tmp_path / "cache"


@pytest.fixture(scope="session")
def minio(tmp_path_factory):
    if shutil.which("minio") is None:
        pytest.skip("minio is not on PATH")
    with servers.minio(tmp_path_factory.mktemp("minio")) as port:
        yield port


@pytest.fixture(scope="session")
def website(tmp_path_factory):
    folder = tmp_path_factory.mktemp("www")
    with servers.web_server(folder) as port:
        yield folder, port


@pytest.fixture
def s3(minio, monkeypatch):
    url = f"s3://{servers.BUCKET}/graph-{next(_numbers)}"
    with proxy_before(minio) as proxy:
        for name, value in servers.s3_variables(proxy.port).items():
            monkeypatch.setenv(name, value)
        yield Place(url, servers.s3_options(proxy.port), proxy, url)


@pytest.fixture
def bucket(minio):
    """A client of the tests' own, which passes the proxy by."""
    return servers.s3_client(minio)


@pytest.fixture
def web(website):
    folder, port = website
    name = f"graph-{next(_numbers)}"
    with proxy_before(port) as proxy:
        yield Place(f"http://127.0.0.1:{proxy.port}/{name}", {}, proxy, (folder / name).as_uri())


@pytest.fixture(params=[pytest.param("s3", marks=pytest.mark.slow), "web"])
def place(request):
    return request.getfixturevalue(request.param)


@pytest.fixture(scope="session")
def big(tmp_path_factory):
    """Its records fill more than one object, and it has enough edges for coarse rankings."""
    path = tmp_path_factory.mktemp("big") / "index"
    slingdb.build(random_edges(0, 8000, 20_000), path).close()
    return path


@pytest.fixture(scope="session")
def updated(big, tmp_path_factory):
    """`big` with an overlay, a new node and names."""
    path = shutil.copytree(big, tmp_path_factory.mktemp("updated") / "index")
    slingdb.update(path, [(7000, 9000), (7000, 7001)], names={9000: "The newcomer", 5: "Five"}).close()
    assert list(path.glob("*/overlay-1.mdb"))
    return path


@pytest.fixture
def small(tmp_path):
    """Makes an index with this many nodes."""

    def small(nodes):
        path = tmp_path / f"small-{nodes}"
        if not path.exists():
            slingdb.build([(0, leaf) for leaf in range(1, nodes)], path).close()
        return path

    return small
