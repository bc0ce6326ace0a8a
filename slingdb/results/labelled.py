"""The names and sides that a result carries beside its fields."""

from collections.abc import Mapping, Sequence
from typing import Any, Self, TypeAlias

from slingdb.core.messages import Message, Option
from slingdb.labels.sides import have_integer_ids, ids_of, sides_among

# An int or a str. Only the index knows which, so a union would make every caller narrow every label.
Label: TypeAlias = Any


class Labelled:
    """A base that adds names and sides to a named tuple. By default there are none."""

    _names: Mapping[Label, str | None] | None = None
    _integer_sides: Mapping[str, bool] | None = None

    def _with_attributes(self, **attributes: object) -> Self:
        vars(self).update(attributes)
        return self

    def _replace(self, /, **fields: Any) -> Self:
        return super()._replace(**fields)._with_attributes(**vars(self))  # type: ignore[misc]

    def _names_of(self, labels: Sequence[Label]) -> list[str | None]:
        return list(map((self._names or {}).get, labels))

    def _ids_of(self, labels: Sequence[Label], sides: Sequence[str] = ()) -> list[Any]:
        """Strip the labels of their sides. `sides` are those of the whole column, if this is a part."""
        if self._integer_sides is None:
            return list(labels)
        return ids_of(labels, integers=have_integer_ids(sides or sides_among(labels), self._integer_sides))

    def _warn_if_sides_are_mixed(self, labels: Sequence[Label]) -> None:
        if self._integer_sides is not None and len(sides_among(labels)) > 1:
            warn_of_both_sides(list(self._integer_sides))


def warn_of_both_sides(sides: Sequence[str]) -> None:
    from slingdb.reading.report import issue_warnings

    problem = f"One column holds the IDs of both {sides[0]} and {sides[1]}, so a join would mix them up. "
    issue_warnings([Message(problem, "Ask about one side, as with ", Option("side", sides[1]), ".")])
