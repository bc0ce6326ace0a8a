"""Plain values to JSON, tables and HTML."""
