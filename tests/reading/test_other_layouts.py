"""Checks of a table's layout, which look at only a corner of a large one."""

import pytest

from slingdb.reading.sniffing.other_layouts import is_square_matrix


@pytest.mark.parametrize(("size", "expected"), [(2, False), (3, True), (100, True), (150, False)])
def test_a_square_is_recognised_only_if_all_of_it_is_looked_at(size, expected):
    rows = [[str(int(row != column)) for column in range(size)] for row in range(size)]
    assert is_square_matrix(rows) is expected
