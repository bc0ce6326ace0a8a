"""Why a score is 0, in words."""

from collections.abc import Sequence
from typing import Any

from slingdb.query.pairs.reachability import Outcome, Reachability
from slingdb.support.text import counted, excerpt

_TRUE_ZEROS = {
    Outcome.NO_COMMON_ANCESTOR: "No node has a path to both of them",
    Outcome.OPPOSITE_SIDES: "They are on opposite sides of a bipartite graph",
    Outcome.UNEQUAL_PATHS: "No node has paths of the same length to both of them",
}


def without_in_edges(labels: Sequence[Any], *, is_undirected: bool) -> str:
    subject = " and ".join(map(excerpt, labels))
    verb = "has" if len(labels) == 1 else "have"
    advice = "" if is_undirected else " Building with --undirected or --reverse may be what was meant."
    return f"{subject} {verb} no in-edges, and SimRank compares nodes by what points at them.{advice}"


def in_words(found: Reachability, c: float, eps: float) -> str:
    steps = counted(found.steps, "step")
    if found.outcome is Outcome.CAN_MEET:
        return (
            f"Walks from the two nodes can meet after {steps}, but no meeting is likely enough to be "
            f"stored. The exact score is above 0 and at most {eps:g}: refine, or a smaller eps, comes closer."
        )
    if found.outcome is Outcome.GAVE_UP:
        return (
            f"Walks from the two nodes cannot meet within {steps}, so the exact score "
            f"is at most {c:g} to the power {found.steps + 1:,}."
        )
    reason = f"{_TRUE_ZEROS[found.outcome]}, so their walks can never meet and the score is exactly 0."
    if found.outcome is Outcome.OPPOSITE_SIDES:
        reason += " To link the two sides, use recommend."
    return reason
