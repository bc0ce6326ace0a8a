"""The functions of the public interface."""

import functools
import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, ParamSpec, Protocol, TypeAlias, TypeVar

from slingdb.index import Index, reachable
from slingdb.reading.graph_source import FilePath, GraphSource
from slingdb.results import Estimate, Info, Verification
from slingdb.results.index_info import info_of
from slingdb.storage.generation import open_generation
from slingdb.support import checks
from slingdb.support.disk import explaining_os_errors, temporary_folder
from slingdb.support.extras import needing_full_install
from slingdb.support.forks import delaying_forks
from slingdb.support.progress import Progress
from slingdb.support.urls import is_url

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from slingdb.construction.options import Options
    from slingdb.executors import DaskClient
    from slingdb.labels.name_tables import NodeTables
    from slingdb.remote.opening import RemoteIndex

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_THEN_PUBLISH = "and then upload that with `slingdb publish INDEX URL` (slingdb.publish)"


class Frame(Protocol):
    @property
    def shape(self) -> Any: ...


NameSource: TypeAlias = Mapping[Any, object] | FilePath | Frame
TagSource: TypeAlias = Mapping[Any, Iterable[object]] | FilePath | Frame


def _node_tables(names: object, tags: object, storage_options: object, options: "Options") -> "NodeTables":
    with delaying_forks:
        from slingdb.labels.name_tables import NodeTables, read_names
        from slingdb.labels.tag_tables import read_tags

    return NodeTables(
        None if names is None else read_names(reachable(names, storage_options, options.tmp_dir)),
        None if tags is None else read_tags(reachable(tags, storage_options, options.tmp_dir)),
        options.split,
    )


def place_of(path: object, storage_options: object, cache_dir: object) -> "Path | RemoteIndex":
    """Where an index is to be read from."""
    if not is_url(path):
        return checks.path("path", path)
    with delaying_forks:
        from slingdb.remote.location import Location
        from slingdb.remote.opening import RemoteIndex

    cache_root = None if cache_dir is None else checks.path("cache_dir", cache_dir).absolute()
    remote = RemoteIndex(Location(path, storage_options), cache_root)
    return remote.own_folder or remote


def _explaining_sides(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """The command's `--sides` suggests a keyword that does not exist."""

    @functools.wraps(function)
    def call(*positional: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
        if "sides" in keywords:
            raise TypeError(
                f"{function.__name__}() has no argument 'sides'. In Python the argument is `bipartite`, as "
                'in bipartite=("user", "film")'
            )
        return function(*positional, **keywords)

    return call


def checked_options(arguments: Mapping[str, object]) -> "Options":
    """The options among a function's arguments, checked. Those that it lacks have the defaults of `build`."""
    with delaying_forks:
        from slingdb.construction.options import check_options

    defaults = {name: parameter.default for name, parameter in inspect.signature(build).parameters.items()}
    return check_options({**defaults, **arguments})


@_explaining_sides
def build(
    graph: GraphSource,
    path: FilePath | None = None,
    *,
    c: float = 0.6,
    eps: float = 0.01,
    undirected: bool | None = None,
    reverse: bool = False,
    bipartite: bool | tuple[str, str] = False,
    weight: bool | str | int | None = None,
    correction: str = "solve",
    delta: float | None = None,
    seed: int = 0,
    compact: bool = False,
    enhance: bool = False,
    memory: str | int = "1GB",
    threads: int | None = None,
    tmp_dir: FilePath | None = None,
    executor: "Executor | DaskClient | None" = None,
    overwrite: bool = False,
    progress: bool = False,
    columns: Sequence[str | int] | None = None,
    layout: str | None = None,
    count_parallel: bool = False,
    keep: int = 0,
    skip_missing: bool = False,
    min_weight: float | None = None,
    names: NameSource | None = None,
    storage_options: Mapping[str, Any] | None = None,
    split: str | None = None,
    position: str | None = None,
    tags: TagSource | None = None,
) -> Index:
    """Build a SimRank index in the folder `path`, and return it open.

    Two nodes are similar when similar nodes point at them: s(u, u) = 1, and otherwise s(u, v) is `c` times
    the mean of s(a, b) over the in-neighbours a of u and b of v. The method is that of Tian and Xiao,
    "SLING: A Near-Optimal Index Structure for SimRank", SIGMOD 2016.

    Args:
        graph: A file's path or URL, a folder, glob or list of parts, an open file, an `EdgeFile`, an iterable
            of pairs, an (m, 2) array, a SciPy sparse matrix, a NetworkX graph, or a pandas, Polars or Arrow
            table.
        path: None for a temporary index, which is deleted when it is closed or no longer used.
        c: The decay factor, between 0 and 1.
        eps: The most that any score may differ from exact SimRank.
        undirected: Whether edges go both ways. None: as the input declares, else directed.
        reverse: Turn every edge round, to compare nodes by what they point at.
        bipartite: The two columns name different things. Labels become "left:1" and "right:1", or with
            ("user", "film"), in the order of source and target, "user:1" and "film:1".
        weight: The column or attribute that holds edge weights. True: the usual one.
        correction: "solve" proves the bound. "adaptive" and "sample" are the paper's Algorithms 4 and 1.
        delta: The chance that a sampled correction breaks the bound. None: one over the number of nodes.
        seed: The seed of a sampled correction.
        compact: A smaller index with slower queries (section 5.2).
        enhance: Slightly better scores with slower queries (section 5.3).
        memory: The budget for buffers, shared by the threads, as in "512MB" or in bytes.
        threads: None: every core.
        tmp_dir: Where temporary files go. None: inside `path`.
        executor: A `concurrent.futures.Executor` or a Dask `Client` to run the tasks on.
        overwrite: Replace an index that is already at `path`.
        progress: Report on standard error how the input was read, the estimate, and progress.
        columns: The source and target columns of any table, by name or by position from 0.
        layout: "matrix" for a dense matrix, "edge_index" for a row of sources above a row of targets, or
            "baskets" where each row lists the items of one basket.
        count_parallel: Weigh each edge by the number of times that it is listed.
        keep: How many earlier generations to retain, for `rollback`.
        skip_missing: Leave out, and count, rows whose source, target or weight is empty, NULL or the like.
        min_weight: Leave out, and count, rows whose weight is lower, even if `weight` is not given.
        names: Titles to store and show beside the labels: a dict from IDs or labels to titles, or a frame or
            a file with the IDs in its first column.
        storage_options: What fsspec needs to reach input files that are given as URLs, such as keys.
        split: The character, or "space", between the targets or tags that one cell lists, as in "3|17|42".
        position: Your own text, up to 4 KiB, that says how far the input had come. It is `info.position`.
        tags: Sets of nodes to filter rankings by: a dict from each tag to its IDs or labels, or a frame or a
            file whose rows are an ID and a tag or a list of tags.

    An `InputWarning` means that the graph that was read may not be the one that was intended.

    Returns:
        The open `Index`.

    Raises:
        InputError: The graph cannot be read, or an option is not valid.
        ResourceError: Disk space or permission is lacking, or another process is writing this index.
        AccuracyError: The error bound could not be proved. Nothing is published.
        IndexExistsError: `path` holds an index and `overwrite` is not given, or it holds other files.
        MissingExtraError: The file's format needs a library that is not installed.

    >>> import slingdb
    >>> index = slingdb.build([("hub", "a"), ("hub", "b")], "star.sling", overwrite=True)
    >>> round(index.pair("a", "b"), 3)
    0.6
    """
    folder = None if path is None else checks.path("path", path, f"Build in a local folder, {_THEN_PUBLISH}")
    options = checked_options(locals())
    with delaying_forks, needing_full_install("Building an index"):
        from slingdb.construction.pipeline import build_index

    graph = reachable(graph, storage_options, options.tmp_dir)
    tables = _node_tables(names, tags, storage_options, options)
    if folder is not None:
        return Index(folder.absolute(), build_index(graph, tables, folder, options, executor))
    folder, delete = temporary_folder(options.tmp_dir)
    try:
        return Index(folder, build_index(graph, tables, folder, options, executor), delete)
    except BaseException:
        delete()
        raise


@_explaining_sides
def estimate(
    graph: GraphSource,
    *,
    c: float = 0.6,
    eps: float = 0.01,
    undirected: bool | None = None,
    reverse: bool = False,
    bipartite: bool | tuple[str, str] = False,
    weight: bool | str | int | None = None,
    correction: str = "solve",
    delta: float | None = None,
    seed: int = 0,
    compact: bool = False,
    enhance: bool = False,
    memory: str | int = "1GB",
    threads: int | None = None,
    tmp_dir: FilePath | None = None,
    executor: "Executor | DaskClient | None" = None,
    overwrite: bool = False,
    progress: bool = False,
    columns: Sequence[str | int] | None = None,
    layout: str | None = None,
    count_parallel: bool = False,
    keep: int = 0,
    skip_missing: bool = False,
    min_weight: float | None = None,
    names: NameSource | None = None,
    storage_options: Mapping[str, Any] | None = None,
    split: str | None = None,
    position: str | None = None,
    tags: TagSource | None = None,
) -> Estimate:
    """Read `graph` as `build` would with these options, and estimate its index. Nothing is left behind.

    Args:
        graph: A file's path, an iterable of pairs, or anything else that `build` takes.
        c: The decay factor, between 0 and 1.
        eps: The most that any score may differ from exact SimRank. A smaller one makes a larger index.
        undirected, reverse, bipartite, weight, count_parallel: What the edges mean, as for `build`.
        columns, layout, skip_missing, min_weight, split: How rows are read, as for `build`.
        correction, delta, seed, compact, enhance: The variants from the paper, as for `build`.
        memory, threads, tmp_dir, progress: How the work is done, as for `build`.
        names, tags: Titles and tags for the nodes, as for `build`. They add to the size.
        storage_options: What fsspec needs to reach input files that are given as URLs, such as keys.
        executor, overwrite, keep, position: Accepted so that one set of options serves both functions.

    Returns:
        An `Estimate`: the counts of nodes and edges, and the bytes that the index and its build would take.

    Raises:
        InputError: The graph cannot be read, or an option is not valid.
        ResourceError: The temporary files cannot be written.

    >>> import slingdb
    >>> estimate = slingdb.estimate([(0, 1), (0, 2)], undirected=True)
    >>> estimate.nodes, estimate.edges
    (3, 4)
    """
    options = checked_options(locals())
    with delaying_forks, needing_full_install("Estimating an index"):
        from slingdb.construction.pipeline import estimate_index

    graph = reachable(graph, storage_options, options.tmp_dir)
    tables = _node_tables(names, tags, storage_options, options)
    nodes, edges, sizes, report = estimate_index(graph, tables, options)
    return Estimate(nodes, edges, *sizes, report)


def update(
    path: FilePath,
    add: GraphSource | None = None,
    remove: GraphSource | None = None,
    *,
    columns: Sequence[str | int] | None = None,
    weight: str | int | None = None,
    layout: str | None = None,
    memory: str | int = "1GB",
    threads: int | None = None,
    tmp_dir: FilePath | None = None,
    progress: bool = False,
    keep: int = 0,
    skip_missing: bool | None = None,
    min_weight: float | None = None,
    names: NameSource | None = None,
    storage_options: Mapping[str, Any] | None = None,
    split: str | None = None,
    position: str | None = None,
    tags: TagSource | None = None,
    op: str | int | None = None,
    remove_nodes: Iterable[object] | FilePath | Frame | None = None,
    rebuild: bool = False,
    wait: float = 0.0,
) -> Index:
    """Change the edges of the index at `path`, and return the new index open. The error bound still holds.

    `add` and `remove` take whatever `build` takes, and are read with the index's own direction, sides and
    weights. Removals apply first. Where a rebuild is needed or quicker, it is done from the stored graph.
    `info.last_update` tells what happened. Indexes that are open keep their old answers.

    Args:
        path: The folder of the index.
        add: The edges to add. They may bring new nodes.
        remove: The edges to remove.
        columns: The source and target columns. None: those of the build if the input has them.
        weight: The column or attribute that holds the weights. None: likewise.
        layout: "matrix", "edge_index" or "baskets", as for `build`. "baskets" carries over from the build, as
            does the `quoting` of an `EdgeFile`.
        memory: The budget for buffers, as in "512MB" or in bytes.
        threads: None: every core.
        tmp_dir: Where temporary files go. None: inside `path`.
        progress: Report on standard error.
        keep: How many earlier generations to retain, for `rollback`.
        skip_missing: Leave out rows whose source, target or weight is missing. None: as in the build.
        min_weight: Leave out rows whose weight is lower. None: as in the build.
        names: Titles to add or replace, as for `build`. Other nodes keep theirs. It may come without edges.
        storage_options: What fsspec needs to reach input files that are given as URLs, such as keys.
        split: The character, or "space", between the targets or tags of one cell. None: as in the build.
        position: Text that says how far the input has come, published with the edges. None: keep the old one.
        tags: Tags to add or replace, as for `build`. One that is left empty is deleted, and the others stay.
        op: The column of `add` that says what each row does, in their order: "add", "insert", "create", "+"
            or 1, or else "remove", "delete", "-" or -1.
        remove_nodes: Nodes to delete first, with their edges, labels, names and tags: a list of labels, or
            a file or frame of one column.
        rebuild: Build the index again from its stored graph, after any changes.
        wait: How many seconds to wait for another process that is writing this index.

    Returns:
        The new `Index`, open.

    Raises:
        IndexNotFoundError: There is no index at `path`.
        InputError: The graph cannot be read, or an option is not valid.
        CorruptIndexError: The index is damaged, or its format is too new.
        ResourceError: Disk space or permission is lacking, or another process is writing this index.
        AccuracyError: The error bound could not be proved. Nothing is published.

    >>> import slingdb
    >>> likes = [("ann", "tea"), ("ann", "jam"), ("bob", "jam")]
    >>> slingdb.build(likes, "likes.sling", overwrite=True).close()
    >>> index = slingdb.update("likes.sling", add=[("bob", "figs")], remove=[("ann", "jam")])
    >>> index.top_k("jam").nodes, index.info.last_update["new_nodes"]
    (['figs'], 1)
    """
    folder = checks.path("path", path, f"Update the local folder, {_THEN_PUBLISH}")
    options = checked_options(locals() | {"skip_missing": False if skip_missing is None else skip_missing})
    with delaying_forks, needing_full_install("Updating an index"):
        from slingdb.storage.writer_lock import for_seconds
        from slingdb.updating.pipeline import update_index
        from slingdb.updating.read_options import Edit

    add = reachable(add, storage_options, options.tmp_dir)
    remove = reachable(remove, storage_options, options.tmp_dir)
    tables = _node_tables(names, tags, storage_options, options)
    if isinstance(remove_nodes, str):  # a list holds labels, even if they look like URLs
        remove_nodes = reachable(remove_nodes, storage_options, options.tmp_dir)
    skip_missing = None if skip_missing is None else options.skip_missing
    edit = Edit(add, remove, options.read_options, skip_missing, remove_nodes)
    return Index(folder.absolute(), update_index(folder, edit, tables, options, for_seconds(options.wait)))


def rollback(path: FilePath) -> Index:
    """Publish again the latest generation that `keep` retained, and return it open.

    A generation is the index as one build or update left it. Every byte of it is checked first. The
    generation that it replaces is deleted, so a second rollback goes further back.

    Args:
        path: The folder of the index.

    Returns:
        The earlier `Index`, open.

    Raises:
        ResourceError: Disk space or permission is lacking, or another process is writing this index.
        IndexNotFoundError: No generation was kept.
        CorruptIndexError: The kept generation is damaged.

    >>> import slingdb
    >>> likes = [("ann", "tea"), ("ann", "jam"), ("bob", "jam")]
    >>> slingdb.build(likes, "likes.sling", overwrite=True).close()
    >>> slingdb.update("likes.sling", add=[("bob", "figs")], keep=1).close()
    >>> "figs" in slingdb.rollback("likes.sling")
    False
    """
    with delaying_forks:
        from slingdb.storage.publishing import claim, republish_kept, require_kept

    folder = checks.path("path", path, f"Roll back the local folder, {_THEN_PUBLISH}")
    with explaining_os_errors("roll back", folder):
        require_kept(folder)  # before the claim, which would create a missing folder
        with claim(folder, overwrite=True):
            republish_kept(folder)
            return Index(folder.absolute(), open_generation(folder))


def publish(
    path: FilePath,
    url: str,
    *,
    storage_options: Mapping[str, Any] | None = None,
    keep: int = 1,
    progress: bool = False,
) -> Info:
    """Upload an index, so that `open` can query it at `url` without copying it.

    Only the files that are not there yet are read, checked and sent. Readers see the old index until the new
    one is whole, and a publish that was interrupted resumes when it is repeated.

    Args:
        path: The folder of the index.
        url: Such as "s3://bucket/graph" or "file:///srv/www/graph".
        storage_options: What fsspec needs to reach the store, such as `key`, `secret` and `endpoint_url`.
        keep: How many earlier generations stay there, for readers that still use them.
        progress: Report on standard error.

    Returns:
        The `Info` of what was published.

    Raises:
        IndexNotFoundError: There is no index at `path`.
        CorruptIndexError: A file that would be sent is damaged. Nothing is uploaded.
        ResourceError: The store fails or refuses, or someone else published there meanwhile.
        MissingExtraError: The store needs a library that is not installed.

    >>> import pathlib
    >>> import slingdb
    >>> slingdb.build([("hub", "a"), ("hub", "b")], "star.sling", overwrite=True).close()
    >>> url = pathlib.Path("store").absolute().as_uri()
    >>> slingdb.publish("star.sling", url).nodes
    3
    >>> round(slingdb.open(url, cache_dir="cache").pair("a", "b"), 3)
    0.6
    """
    with delaying_forks:
        from slingdb.remote.location import Location
        from slingdb.remote.publishing import Publisher

    folder = checks.path("path", path, "Give the local folder first, and then the URL")
    keep = checks.whole_number("keep", keep, 0)
    shown = Progress(checks.flag("progress", progress))
    return info_of(Publisher(Location(url, storage_options), keep, shown).publish(folder))


def open(
    path: FilePath, *, storage_options: Mapping[str, Any] | None = None, cache_dir: FilePath | None = None
) -> Index:
    """Open an index for reading. This takes the same time at any size.

    Args:
        path: The folder of the index, or a URL that `publish` wrote. Queries then fetch what they need.
        storage_options: What fsspec needs to reach a URL, such as `key`, `secret` and `endpoint_url`.
        cache_dir: Where what was fetched is kept. None: SLINGDB_CACHE_DIR, or else ~/.cache/slingdb.

    Returns:
        The open `Index`. Close it with `close`, or use it in a `with` block.

    Raises:
        IndexNotFoundError: There is no index at `path`.
        CorruptIndexError: The index is damaged, or its format is too new.
        ResourceError: The store fails or refuses. A query that has to fetch can raise these too.

    >>> import slingdb
    >>> likes = [("ann", "tea"), ("ann", "jam"), ("bob", "jam")]
    >>> slingdb.build(likes, "likes.sling", overwrite=True).close()
    >>> index = slingdb.open("likes.sling")
    >>> list(index.nodes)
    ['ann', 'bob', 'jam', 'tea']
    """
    place = place_of(path, storage_options, cache_dir)
    if isinstance(place, Path):
        return Index(place.absolute(), open_generation(place))
    return Index(place, place.open())


def verify(
    path: FilePath,
    *,
    progress: bool = False,
    storage_options: Mapping[str, Any] | None = None,
    cache_dir: FilePath | None = None,
) -> Verification:
    """Check every byte of an index against its checksums, then prove its error bound from the records.

    Args:
        path: The folder of the index, or its URL. Every byte is then fetched, even if it is cached.
        progress: Show a progress bar on a terminal.
        storage_options, cache_dir: For a URL, as for `open`.

    Returns:
        A `Verification`: what was checked, and the bound that holds.

    Raises:
        IndexNotFoundError: There is no index at `path`.
        CorruptIndexError: A checksum or the proof fails.

    >>> import slingdb
    >>> likes = [("ann", "tea"), ("ann", "jam"), ("bob", "jam")]
    >>> slingdb.build(likes, "likes.sling", overwrite=True).close()
    >>> slingdb.verify("likes.sling").guarantee
    'every score is within 0.01 of exact SimRank (certain)'
    """
    place = place_of(path, storage_options, cache_dir)
    shown = Progress(checks.flag("progress", progress))
    if isinstance(place, Path):
        generation = open_generation(place, every_byte=True)
    else:
        generation = place.open()
        generation.check_store(shown)
    with delaying_forks:
        from slingdb.corrections.verification import audit

    residual = audit(generation, shown)
    info = info_of(generation)
    return Verification(len(generation.manifest.files) + 1, info.bytes, residual, info.guarantee)
