"""What a sample of a table says about how to read all of it. Start at `decide.py`."""
