"""No password, key or signature in a URL is ever shown, whatever characters it holds."""

import random
import traceback

import pytest

import slingdb
from slingdb.remote.location import Location
from slingdb.support.urls import Url, without_secrets

HOSTS = ["host", "host:9000", "127.0.0.1:1", "[::1]:9000"]


def secret(rng, separators):
    pieces = ["SECRET" + rng.choice(separators) for _ in range(rng.randrange(4))]
    return "".join(pieces) + "SECRET"


def random_url(rng):
    """A URL with secrets, and what may be shown of it."""
    scheme = rng.choice(["http", "https", "s3", "sftp", "ftp", "simplecache::sftp"])
    place = f"{rng.choice(HOSTS)}/graph"
    # With all of @, / and ? in it, a password would itself be a valid login, host, path and query.
    password = secret(rng, rng.choice([":@/+=&% ", ":/?#+=&", ":@?#+=&"]))
    login = rng.choice(["", f"ann:{password}@", f"ann@example.com:{password}@"])
    query = rng.choice(["", f"?user=ann@example.com&sig={secret(rng, ':@/?#+=&% ')}"])
    return f"{scheme}://{login}{place}{query}", f"{scheme}://{place}"


def test_random_urls_show_their_place_and_no_secret():
    rng = random.Random(0)
    for _ in range(5000):
        url, public = random_url(rng)
        shown = Url(url).shown
        assert "SECRET" not in shown, url
        login = url.partition("://")[2].partition("/graph")[0]
        if not set("?#") & set(login) and not ("/" in login and "?" in url):
            assert shown == public, url
        if " " not in url:
            assert without_secrets(f"cannot read {url} today") == f"cannot read {shown} today"


def test_a_piece_of_a_password_that_a_library_repeats_is_hidden():
    location = Location("sftp://ann:Hunter/2@host/graph")
    assert location.scrub("no port 'hunter' at host") == "no port '...' at host"


@pytest.mark.parametrize(
    "url", ["s3://bucket/part-?.csv", "s3://bucket/a@b", "abfs://box@account/graph", "file:///a:b@c/#1"]
)
def test_a_url_without_secrets_is_shown_whole(url):
    assert Url(url).shown == url


@pytest.mark.parametrize("login", ["SECRETKEY:SECRET/a+SECRET@", "SECRETKEY@"])
def test_keys_in_an_s3_url_are_refused_and_not_shown(s3, small, command, login):
    url = s3.url.replace("://", f"://{login}")
    with pytest.raises(slingdb.InputError, match="cannot hold keys") as caught:
        slingdb.open(url)
    shown = traceback.format_exception_only(caught.value)
    for words in ([url], ["serve", url], ["update", url], ["build", url, "x"], ["publish", small(5), url]):
        shown.append(command(*words).err)
        assert "error" in shown[-1]
    assert "SECRETKEY" not in "".join(shown)
    assert "+SECRET" not in "".join(shown)
    assert not s3.proxy.requests
