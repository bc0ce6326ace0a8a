"""Where the first release had `EdgeFile`. Its pickles name this module."""

from slingdb.reading.edge_file import EdgeFile

__all__ = ["EdgeFile"]
