"""The exceptions. A message says what is wrong, where, and what to do."""


class SlingError(Exception):
    """The base of every error that slingdb raises.

    Catch it to handle them all. Its message says what is wrong, where, and what to do.

    >>> import slingdb
    >>> try:
    ...     slingdb.open("nowhere.sling")
    ... except slingdb.SlingError:
    ...     print("slingdb refused")
    slingdb refused
    """


class _MentionsOptions(Exception):
    """A `core.messages.Message` has the command's flags, and is shown with Python's arguments."""

    @property
    def with_flags(self) -> str:
        return super().__str__()

    def __str__(self) -> str:
        message = self.args[0] if self.args else None
        return getattr(message, "for_python", self.with_flags)


class InputError(_MentionsOptions, SlingError, ValueError):
    """A graph, a file or an argument cannot be used as given.

    It is also a `ValueError`.

    >>> import slingdb
    >>> try:
    ...     slingdb.build([(0, 1)], c=2)
    ... except slingdb.InputError:
    ...     print("c is out of range")
    c is out of range
    """


class NodeNotFoundError(SlingError, KeyError):
    """A label names no node of the index.

    It is also a `KeyError`. Its message suggests labels that are spelt alike.

    >>> import slingdb
    >>> index = slingdb.build([("ann", "tea"), ("ann", "jam"), ("bob", "jam")])
    >>> try:
    ...     index.pair("tea", "ham")
    ... except slingdb.NodeNotFoundError:
    ...     print("no such node")
    no such node
    """

    def __str__(self) -> str:
        # KeyError would put the whole message in quotes.
        return Exception.__str__(self)


class IndexNotFoundError(SlingError, FileNotFoundError):
    """There is no published index at the path.

    It is also a `FileNotFoundError`.

    >>> import slingdb
    >>> try:
    ...     slingdb.open("nowhere.sling")
    ... except slingdb.IndexNotFoundError:
    ...     print("build it first")
    build it first
    """


class IndexExistsError(SlingError, FileExistsError):
    """The path of a build is taken, by an index or by something else.

    It is also a `FileExistsError`. Pass `overwrite=True` to replace an index.

    >>> import slingdb
    >>> likes = [("ann", "tea"), ("ann", "jam"), ("bob", "jam")]
    >>> slingdb.build(likes, "likes.sling", overwrite=True).close()
    >>> try:
    ...     slingdb.build(likes, "likes.sling")
    ... except slingdb.IndexExistsError:
    ...     print("already built")
    already built
    """


class CorruptIndexError(SlingError):
    """The index is damaged, or was written in a format that this release cannot read.

    Restore a copy, or build it again. `verify` looks for damage in every byte.

    >>> import pathlib
    >>> import slingdb
    >>> slingdb.build([(0, 1)], "broken.sling", overwrite=True).close()
    >>> _ = pathlib.Path("broken.sling/manifest.msgpack").write_bytes(b"damage")
    >>> try:
    ...     slingdb.open("broken.sling")
    ... except slingdb.CorruptIndexError:
    ...     print("build it again")
    build it again
    """


class ClosedIndexError(SlingError, ValueError):
    """The index was used after `close`.

    It is also a `ValueError`.

    >>> import slingdb
    >>> index = slingdb.build([("ann", "tea"), ("ann", "jam"), ("bob", "jam")])
    >>> index.close()
    >>> try:
    ...     index.pair("tea", "jam")
    ... except slingdb.ClosedIndexError:
    ...     print("open it again")
    open it again
    """


class ResourceError(SlingError):
    """The system stood in the way: disk space, permissions, another build, a lost worker.

    Remove the cause, and repeat the call.

    >>> import concurrent.futures
    >>> import slingdb
    >>> workers = concurrent.futures.ThreadPoolExecutor()
    >>> workers.shutdown()
    >>> try:
    ...     slingdb.build([(0, 1)], executor=workers)
    ... except slingdb.ResourceError:
    ...     print("the workers are gone")
    the workers are gone
    """


class AccuracyError(SlingError):
    """A build could not prove the error bound, and so did not publish the index.

    An index that was at the path stays as it was. This example succeeds, and prints nothing.

    >>> import slingdb
    >>> try:
    ...     index = slingdb.build([(0, 1), (0, 2)], eps=0.001)
    ... except slingdb.AccuracyError:
    ...     print("the bound was not proved")
    """


class MissingExtraError(SlingError, ImportError):
    """A feature needs an optional dependency that is not installed.

    It is also an `ImportError`. Its message says what to install. This example prints only without Polars.

    >>> import slingdb
    >>> index = slingdb.build([("ann", "tea"), ("ann", "jam"), ("bob", "jam")])
    >>> try:
    ...     frame = index.top_k("tea").to_polars()
    ... except slingdb.MissingExtraError:
    ...     print("Polars is missing")
    """


class InputWarning(_MentionsOptions, UserWarning):
    """The input was read, but the result may not be the graph that was intended.

    Its message names the option that settles the doubt. Python's warning filters can make it an error.

    >>> import warnings
    >>> import slingdb
    >>> warnings.simplefilter("error", slingdb.InputWarning)
    >>> index = slingdb.build([("hub", "a"), ("hub", "b")])  # raises if there is any doubt
    """
