"""What queries return. Labels come in lists, and scores in NumPy arrays."""

from slingdb.results.evaluation import Evaluation
from slingdb.results.explanations import Explanation, Meeting
from slingdb.results.index_info import Estimate, Info, Verification
from slingdb.results.labelled import Label
from slingdb.results.rankings import PairBatch, PairBatches, TopK

__all__ = [
    "Estimate",
    "Evaluation",
    "Explanation",
    "Info",
    "Label",
    "Meeting",
    "PairBatch",
    "PairBatches",
    "TopK",
    "Verification",
]

# Pickles name a class by its module, so that must not depend on which file here holds it.
for _result in (Estimate, Evaluation, Explanation, Info, Meeting, PairBatch, PairBatches, TopK, Verification):
    _result.__module__ = __name__
