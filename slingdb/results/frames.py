"""Results as data frames."""

from typing import TYPE_CHECKING, Any

from slingdb.support import checks
from slingdb.support.extras import import_extra

if TYPE_CHECKING:
    import pandas
    import polars


class AsFrame:
    """A base that gives `to_pandas` and `to_polars` to a result that has columns."""

    def _frame_columns(self, ids: bool) -> dict[str, Any]:
        raise NotImplementedError

    def _frame(self, library: str, ids: bool) -> Any:
        module = import_extra(library, library, f"to_{library}")
        columns = self._frame_columns(checks.flag("ids", ids))
        for heading, values in columns.items():
            # A column without a single value would get a type of numbers, or none.
            if heading.endswith("name") and not any(values):
                columns[heading] = module.Series(
                    values, dtype=object if library == "pandas" else module.String
                )
            elif heading == "node" and library == "pandas" and not values:
                columns[heading] = module.Series(values, dtype=object)
        return module.DataFrame(columns)

    def to_pandas(self, ids: bool = False) -> "pandas.DataFrame":
        """A frame with the columns `node` and `score`, or for pairs `source`, `target` and `score`.

        If the index has names, `name` follows, or `source_name` and `target_name`. An empty result has the
        same columns.

        Args:
            ids: Put IDs in place of labels, ready for a join.

        Returns:
            A `pandas.DataFrame`.

        Raises:
            MissingExtraError: pandas is not installed.

        >>> import slingdb
        >>> index = slingdb.build([("ann", "tea"), ("ann", "jam"), ("bob", "jam")])
        >>> index.top_k("tea").to_pandas().shape, index.similar_pairs(k=1).to_pandas().shape
        ((1, 2), (2, 3))
        """
        return self._frame("pandas", ids)

    def to_polars(self, ids: bool = False) -> "polars.DataFrame":
        """A Polars frame with the same columns as `to_pandas` gives.

        Args:
            ids: Put IDs in place of labels, ready for a join.

        Returns:
            A `polars.DataFrame`.

        Raises:
            MissingExtraError: Polars is not installed.

        >>> import slingdb
        >>> index = slingdb.build([("ann", "tea"), ("ann", "jam"), ("bob", "jam")])
        >>> index.top_k("tea").to_polars().shape, index.similar_pairs(k=1).to_polars().shape
        ((1, 2), (2, 3))
        """
        return self._frame("polars", ids)
