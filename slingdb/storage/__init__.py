"""All that knows the bytes on disk. docs/format.md describes them."""
