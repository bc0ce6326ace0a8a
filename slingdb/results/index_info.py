"""Facts about an index."""

import copy
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from slingdb.storage.generation import Generation
from slingdb.storage.manifest import pack_manifest


class Estimate(NamedTuple):
    """What a build would give and need. The first two are counted, and the next three come from a sample.

    Attributes:
        nodes: The number of nodes.
        edges: The number of distinct directed edges.
        entries: How many probabilities the index would store.
        bytes: Its size on disk.
        temporary_bytes: The space that the build would need for temporary files.
        input: How the graph was read, as in `Info`.

    >>> import slingdb
    >>> slingdb.estimate([(0, 1), (0, 2)]).nodes
    3
    """

    nodes: int
    edges: int
    entries: int
    bytes: int
    temporary_bytes: int
    input: dict[str, Any]


class Verification(NamedTuple):
    """What `verify` found: the files and bytes that it checked, and the bound that holds.

    Attributes:
        files: How many files were checked.
        bytes: Their total size.
        residual: The furthest from 1 that the records put any node's score with itself.
        guarantee: The error bound, in words.

    >>> import slingdb
    >>> likes = [("ann", "tea"), ("ann", "jam"), ("bob", "jam")]
    >>> slingdb.build(likes, "likes.sling", overwrite=True).close()
    >>> slingdb.verify("likes.sling").residual < 0.01
    True
    """

    files: int
    bytes: int
    residual: float
    guarantee: str


@dataclass(frozen=True, kw_only=True)
class Info:
    """Facts about an index, from `Index.info`.

    Attributes:
        nodes: The number of nodes.
        edges: The number of distinct directed edges.
        entries: How many probabilities the index holds, counting the implied one of step 0 for each node.
        bytes: The size on disk.
        c: The decay factor.
        eps: The most that any score may differ from exact SimRank.
        theta: The threshold for storing a probability.
        eps_d: The error allowed in a sampled correction. None if the corrections were solved for.
        delta: The chance that the bound fails. 0 if the corrections were solved for.
        guarantee: The error bound, in words.
        correction: "solve", "adaptive" or "sample".
        seed: The seed of a sampled correction, or None.
        compact, enhance: As given to `build`.
        weighted: Whether the edges have weights.
        labels: "integer" or "text".
        input: How the graph was read. A dict with the keys `format`, `compression`, `encoding`, `delimiter`,
            `header`, `columns`, `positions` (of the two columns), `width`, `layout`, `quoting`, `direction`,
            `reverse`, `bipartite`, `sides`, `count_parallel`, `weight`, `unused_weight`, `duplicates`,
            `self_loops`, `zero_weights`, `nodes_without_in_edges`, `skip_missing`, `min_weight`,
            `skipped_missing`, `skipped_light`, `split`, `first_edges` and `notes`.
        generation: The name of this state of the index, which follows from its content.
        format_version: The version of the format on disk.
        last_update: None, or a dict of what the last update did, such as `added`, `removed` and `new_nodes`.
        sides: The two sides of a bipartite graph, or None.
        names: How many nodes have a name, or None if none has.
        position: The text that a build, an update or a stream stored to say how far its input came, or None.
        tags: A dict from each tag to its number of nodes.

    >>> import slingdb
    >>> index = slingdb.build([("ann", "tea"), ("ann", "jam"), ("bob", "jam")])
    >>> index.info.nodes, index.info.labels, index.info.input["format"]
    (4, 'text', 'pairs')
    """

    nodes: int
    edges: int
    entries: int
    bytes: int
    c: float
    eps: float
    theta: float
    eps_d: float | None
    delta: float
    guarantee: str
    correction: str
    seed: int | None
    compact: bool
    enhance: bool
    weighted: bool
    labels: str
    input: dict[str, Any]
    generation: str
    format_version: int
    last_update: dict[str, Any] | None = None
    sides: tuple[str, str] | None = None
    names: int | None = None
    position: str | None = None
    tags: dict[str, int] = field(default_factory=dict)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"tags": {}} | state)  # the pickles of earlier releases have none


def info_of(generation: Generation) -> Info:
    manifest = generation.manifest
    budget = manifest.budget
    certainty = f"with probability 1 - {manifest.delta:.3g}" if manifest.delta else "certain"
    return Info(
        nodes=manifest.label_count,
        edges=manifest.edges,
        entries=manifest.entries - manifest.removed_nodes,
        bytes=sum(seal.size for seal in manifest.files.values()) + len(pack_manifest(manifest)),
        c=budget.c,
        eps=budget.eps,
        theta=budget.theta,
        eps_d=budget.eps_d or None,
        delta=manifest.delta,
        guarantee=f"every score is within {budget.eps:g} of exact SimRank ({certainty})",
        correction=manifest.correction,
        seed=manifest.seed,
        compact=manifest.compact,
        enhance=manifest.enhance,
        weighted=manifest.input["weight"] is not None,
        labels="text" if manifest.text_labels else "integer",
        input=copy.deepcopy(manifest.input),
        generation=manifest.generation,
        format_version=manifest.format_version,
        last_update=copy.deepcopy(manifest.last_update),
        sides=manifest.sides,
        names=manifest.names or None,
        position=manifest.position,
        tags={tag: count for tag, (count, _, _, _) in generation.tags.places.items()},
    )
