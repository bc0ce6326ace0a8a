import time
import traceback

import pytest

import slingdb
from slingdb.remote.catalog import BLOCK_BYTES, pack_catalog, unpack_catalog
from slingdb.remote.location import Location
from slingdb.storage.checksums import FileId
from tools.robustness.trials import plain
from tools.stores import servers


def fail(exchange):
    exchange.status = 503


def cut(exchange):
    exchange.is_cut = True


def drop(exchange):
    exchange.is_dropped = True


def shorten(exchange):
    if "/objects/" in exchange.path:
        exchange.reply = exchange.reply[:-1]


def flip(exchange):
    exchange.reply = exchange.reply[:-20] + bytes([exchange.reply[-20] ^ 1]) + exchange.reply[-19:]


def folder_of(web):
    return Location(web.upload_url).local_path


@pytest.mark.parametrize("fault", [fail, cut, drop, shorten])
@pytest.mark.slow
def test_a_fault_is_retried_a_few_times(place, big, fault):
    seen = set()

    def once(exchange):
        request = exchange.path, exchange.headers.get("range")
        if request not in seen:
            seen.add(request)
            fault(exchange)

    place.publish(big)
    local = slingdb.open(big)
    place.proxy.after = once
    index = place.open()
    assert index.pair(3, 4) == local.pair(3, 4)
    place.proxy.after = fault
    place.proxy.reset()
    with pytest.raises(slingdb.ResourceError, match="failed 4 times"):
        index.pair(3, 5000)
    assert 4 <= len(place.proxy.requests) <= 8  # aiohttp itself tries a dropped request twice
    assert index.pair(4, 3) == local.pair(3, 4)
    place.proxy.after = None
    assert index.pair(3, 5000) == local.pair(3, 5000)


def test_silence_times_out(place):
    import aiohttp

    place.proxy.before = lambda exchange: time.sleep(2)
    if place.options:
        place.options["config_kwargs"] = {"read_timeout": 0.1}
    else:
        place.options["client_kwargs"] = {"timeout": aiohttp.ClientTimeout(sock_read=0.1)}
    with pytest.raises(slingdb.ResourceError, match="timed out"):
        place.open()


def test_wrong_bytes_are_an_error_and_are_not_kept(place, big, cache):
    place.publish(big)
    local = slingdb.open(big)
    index = place.open()
    for query in (lambda one: one.pair(3, 4), lambda one: one.pair(3, 5000), lambda one: one.top_k(3)):
        place.proxy.after = flip
        with pytest.raises(slingdb.CorruptIndexError, match="checksum"):
            query(index)
        place.proxy.after = None
        assert plain(query(index)) == plain(query(local))
    sound = next(big.glob("*/data.mdb")).read_bytes()
    cached = next(cache.glob("*/*.blocks")).read_bytes()
    for start in range(0, len(sound), BLOCK_BYTES):
        block = cached[start : start + BLOCK_BYTES]
        assert block == sound[start : start + BLOCK_BYTES] or not any(block)
    place.proxy.after = flip
    with pytest.raises(slingdb.CorruptIndexError, match="manifest"):
        place.open()


@pytest.mark.slow
def test_verify_reads_the_store_and_not_the_cache(web, small):
    web.publish(small(5))
    web.verify()
    for path in (folder_of(web) / "objects").iterdir():
        sound = path.read_bytes()
        path.write_bytes(b"?" + sound[1:])
        with pytest.raises(slingdb.CorruptIndexError, match=path.name[:-1]):
            web.verify()
        path.write_bytes(sound)


def test_a_server_that_ignores_ranges(web, big):
    web.publish(big)
    web.proxy.before = lambda exchange: exchange.headers.pop("range", None)
    with pytest.raises(slingdb.ResourceError, match="ignores ranges"):
        web.open().pair(3, 4)


def test_causes_are_named(s3, small):
    with pytest.raises(slingdb.IndexNotFoundError, match="slingdb publish"):
        s3.open()
    for use in (slingdb.open, lambda url, **options: slingdb.publish(small(5), url, **options)):
        with pytest.raises(slingdb.ResourceError, match="bucket does not exist"):
            use("s3://no-such-bucket/graph", storage_options=s3.options)
        for wrong in ({"secret": "another-secret"}, {"key": "another-key"}, {"anon": True}):
            with pytest.raises(slingdb.ResourceError, match="access is denied") as caught:
                use(s3.url, storage_options=s3.options | wrong)
            shown = "".join(traceback.format_exception(caught.value))
            assert not any(word in shown for word in ("another-", servers.KEY, servers.SECRET))


def test_a_copied_folder_is_not_a_published_index(web, small):
    small(5).rename(folder_of(web))
    with pytest.raises(slingdb.IndexNotFoundError, match="copy of an index's folder"):
        web.open()


@pytest.mark.slow
def test_a_signed_url_is_used_and_never_shown(web, small, command):
    web.publish(small(5))
    url = web.url.replace("://", "://ann:hunter2@") + "?Signature=hunter%2F2&Expires=1"
    index = slingdb.open(url)
    index.pair(1, 2)
    assert all(path.endswith("?Signature=hunter%2F2&Expires=1") for _, path in web.proxy.requests)
    shown = [repr(index), index._repr_html_(), repr(index.info), repr(slingdb.EdgeFile(url))]
    for status in (403, 404, 418, 500):
        web.proxy.before = lambda exchange, status=status: setattr(exchange, "status", status)
        with pytest.raises(slingdb.SlingError) as caught:
            index.top_k(1)
        shown += traceback.format_exception(caught.value)
    index.close()
    with pytest.raises(slingdb.ClosedIndexError) as caught:
        index.pair(1, 2)
    shown.append(str(caught.value))
    for words in (
        [url],
        ["info", "x", url],
        ["update", url],
        ["build", url, "x"],
        ["publish", small(5), url],
    ):
        shown.append(command(*words).err)
        assert "error" in shown[-1]
    assert "hunter" not in "".join(shown)


def rewrite_files(web, name, file_id):
    path = folder_of(web) / "manifest.msgpack"
    catalog = unpack_catalog(path.read_bytes(), "")
    files = catalog.generations[0].manifest.files
    files[name] = file_id(files["d.npy"])
    catalog.serials[files[name].checksum] = 1
    path.write_bytes(pack_catalog(catalog))


@pytest.mark.parametrize(
    ("name", "file_id"),
    [
        ("../../outside.npy", lambda file_id: file_id),
        ("/outside.npy", lambda file_id: file_id),
        ("labels.npy", lambda file_id: FileId(-1, file_id.checksum)),
        ("labels.npy", lambda file_id: FileId(file_id.size, b"../x")),
        ("data.mdb", lambda file_id: FileId(2**40, file_id.checksum)),
    ],
)
def test_a_manifest_with_bad_names_or_sizes_is_refused(web, small, cache, name, file_id):
    web.publish(small(5))
    rewrite_files(web, name, file_id)
    with pytest.raises(slingdb.CorruptIndexError, match="manifest"):
        web.open()
    assert not cache.exists()


def test_a_size_in_a_manifest_does_not_fill_the_disk(web, small):
    web.publish(small(5))
    rewrite_files(web, "labels.npy", lambda file_id: FileId(2**44, bytes(16)))
    with pytest.raises(slingdb.ResourceError, match="would fill the disk"):
        web.open().pair(1, 2)
