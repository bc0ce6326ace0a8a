"""Plain values to JSON, tables, frames, HTML and SVG."""
