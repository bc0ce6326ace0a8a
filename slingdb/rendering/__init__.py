"""Plain values to JSON, table files, HTML and SVG."""
