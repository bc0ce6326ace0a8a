import numpy as np
import pytest

from slingdb.graph.radix import sort_words


@pytest.mark.parametrize("bits", [0, 1, 12, 13, 31])
@pytest.mark.parametrize("size", [0, 1, 5000])
def test_words_sort_as_with_numpy(bits, size):
    high, low = np.random.default_rng(bits).integers(1 << bits, size=(2, size))
    words = high << 32 | low
    assert (sort_words(words.copy()) == np.sort(words)).all()
    assert (sort_words(words.copy(), high_only=True) == words[np.argsort(high, kind="stable")]).all()
