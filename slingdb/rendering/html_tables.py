"""Results as small HTML tables, for notebooks."""

import html
import itertools
from collections.abc import Iterable, Sequence

from slingdb.support.text import printable

_MOST_ROWS, _MOST_CHARACTERS = 20, 200


def _text(value: object) -> str:
    shown = f"{value:.4g}" if isinstance(value, float) else printable(str(value))
    shown = shown[:_MOST_CHARACTERS] + "..." * (len(shown) > _MOST_CHARACTERS)
    # Notebooks typeset what stands between dollar signs, unless the signs are in elements of their own.
    return html.escape(shown).replace("$", "<span>$</span>")


def html_table(header: Sequence[str], rows: Iterable[Sequence[object]], count: int, note: str = "") -> str:
    """Of `count` rows, the first few."""
    lines = ["".join(f"<th>{_text(name)}</th>" for name in header)] * bool(header)
    lines += (
        "".join(f"<td>{_text(cell)}</td>" for cell in row) for row in itertools.islice(rows, _MOST_ROWS)
    )
    notes = [f"The first {_MOST_ROWS} of {count:,} rows."] * (count > _MOST_ROWS) + [
        html.escape(printable(note))
    ] * bool(note)
    return f"<table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>" + "".join(
        f"<p>{one}</p>" for one in notes
    )
