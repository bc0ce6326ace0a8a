"""Columns to a data frame."""

from collections.abc import Mapping
from typing import Any

from slingdb.support.extras import import_extra


def frame(library: str, columns: Mapping[str, Any]) -> Any:
    """`library` is "pandas" or "polars". Columns of names are text, even if no row has a name."""
    module = import_extra(library, library, f"to_{library}")
    typed = dict(columns)
    for heading, values in columns.items():
        if heading.endswith("name") and not any(values):
            typed[heading] = module.Series(values, dtype=object if library == "pandas" else module.String)
    return module.DataFrame(typed)
