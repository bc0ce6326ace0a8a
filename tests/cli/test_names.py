"""Which column of a table gives the titles."""

import pytest

import slingdb


@pytest.mark.parametrize(
    ("table", "title"),
    [
        ("id,shelf,author_name,title\n2,17,Austen,Emma\n", "Emma"),
        ("id,shelf,productName\n2,17,Kettle\n", "Kettle"),
        ("id,name,title\n2,Ann,Professor\n", "Ann"),
        ("2,Emma,1815\n", "Emma"),
    ],
)
def test_the_heading_tells_the_column_of_titles(command, tmp_path, table, title):
    slingdb.build([(0, 1), (0, 2)], tmp_path / "index").close()
    (tmp_path / "titles").write_text(table)
    assert command("top", "index", 1, "--names", "titles").rows[0][2] == title
