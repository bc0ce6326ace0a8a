"""The one decision about a table: from a options and a sample, to a value. Nothing is changed on the way."""

from slingdb.reading.lines import Sample
from slingdb.reading.options import ReadOptions
from slingdb.reading.sniffing.column_values import Cells
from slingdb.reading.sniffing.columns import choose_columns
from slingdb.reading.sniffing.decision import Decision
from slingdb.reading.sniffing.text_table import decide_text


def decide(options: ReadOptions, sample: Sample | Cells) -> Decision | None:
    """`sample` has the first lines of a text, or the first cells of another table. None: no rows."""
    if isinstance(sample, Sample):
        return decide_text(options, sample)
    return choose_columns(options, sample)
