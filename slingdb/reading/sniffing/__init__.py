"""Choose how to read a table from a sample of it. Start at `text_table.py` or `columns.py`."""
