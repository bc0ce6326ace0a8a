"""Results as small HTML tables, for notebooks."""

import html
import itertools
from collections.abc import Iterable, Mapping, Sequence

from slingdb.support.text import printable

_MOST_ROWS = 20
_MOST_CHARACTERS = 200


def _escape_dollars(markup: str, tag: str) -> str:
    """Put each dollar sign in its own element, or notebooks would typeset the text between two."""
    return markup.replace("$", f"<{tag}>$</{tag}>")


def _text(value: object) -> str:
    if value is None:
        return ""
    shown = f"{value:.4g}" if isinstance(value, float) else printable(str(value))
    if len(shown) > _MOST_CHARACTERS:
        shown = shown[:_MOST_CHARACTERS] + "..."
    return _escape_dollars(html.escape(shown), "span")


def _row(tag: str, cells: Sequence[object]) -> str:
    return "<tr>" + "".join(f"<{tag}>{_text(cell)}</{tag}>" for cell in cells) + "</tr>"


def html_table(header: Sequence[str], rows: Iterable[Sequence[object]], count: int) -> str:
    """Make a table of the first few of `count` rows."""
    parts = ["<table>"]
    if header:
        parts.append(_row("th", header))
    parts.extend(_row("td", row) for row in itertools.islice(rows, _MOST_ROWS))
    parts.append("</table>")
    if count > _MOST_ROWS:
        parts.append(f"<p>The first {_MOST_ROWS} of {count:,} rows.</p>")
    return "".join(parts)


def html_columns(columns: Mapping[str, Sequence[object]]) -> str:
    count = len(next(iter(columns.values())))
    return html_table(list(columns), zip(*columns.values(), strict=True), count)


def html_paragraph(text: str) -> str:
    return f"<p>{_escape_dollars(html.escape(printable(text)), 'span')}</p>"


def html_picture(svg: str) -> str:
    return _escape_dollars(svg, "tspan")
