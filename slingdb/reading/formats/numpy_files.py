"""The files of `numpy.save` and `scipy.sparse.save_npz`."""

import zipfile
import zlib
from tokenize import TokenError
from typing import IO, Any

import numpy as np

from slingdb.core.label_text import label_text
from slingdb.errors import InputError
from slingdb.reading.formats.objects import read_array, read_entries
from slingdb.reading.opening import refusing_unreadable
from slingdb.reading.options import ReadOptions
from slingdb.reading.reader_types import Format, Parsed
from slingdb.reading.values import check_declared_nodes
from slingdb.support.text import excerpt

_NUMPY_FAULTS = (ValueError, KeyError, TypeError, IndexError, OSError, EOFError, SyntaxError, RuntimeError)
_ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, TokenError, MemoryError, OverflowError)


def _entries(arrays: Any) -> tuple[tuple[int, int], np.ndarray, np.ndarray, np.ndarray]:
    """Return the shape, rows, columns and values of what `scipy.sparse.save_npz` wrote."""
    kind = label_text(arrays["format"].item())
    values = arrays["data"]
    height, width = map(int, arrays["shape"])
    if kind == "coo":
        rows, columns = arrays["coords"] if "coords" in arrays else (arrays["row"], arrays["col"])
    elif kind in ("csr", "csc"):
        offsets = arrays["indptr"]
        inner = arrays["indices"]
        if offsets[-1] != len(inner):
            raise ValueError("its offsets do not match its entries")
        outer = np.repeat(np.arange(len(offsets) - 1), np.diff(offsets))
        rows, columns = (outer, inner) if kind == "csr" else (inner, outer)
    else:
        raise ValueError(f"it is a {kind} matrix. Save matrix.tocsr() instead")
    for indices, limit in ((rows, height), (columns, width)):
        if indices.shape != values.shape or ((indices < 0) | (indices >= limit)).any():
            raise ValueError("its entries do not fit its shape")
    return (height, width), rows, columns, values


def read_numpy(file: IO[bytes], options: ReadOptions) -> Parsed:
    with refusing_unreadable(options.name, "NumPy file", *_NUMPY_FAULTS, *_ZIP_FAULTS):
        loaded = np.load(file, allow_pickle=False)
        if isinstance(loaded, np.ndarray):
            return read_array(loaded, options)
        if not {"format", "shape", "data"} <= {*loaded.files}:
            raise InputError(
                f"{options.name} holds several arrays ({', '.join(map(excerpt, loaded.files[:5]))}), and is "
                "not from scipy.sparse.save_npz. Load it with numpy.load, and pass slingdb.build an array "
                "with an edge in each row, such as numpy.column_stack([sources, targets]), or a sparse matrix"
            )
        # Before the offsets are unpacked, of which there is one for each node.
        height, width = map(int, loaded["shape"])
        check_declared_nodes(height if height == width else height + width, options.name)
        return read_entries(*_entries(loaded), options)


NPY = Format(read_numpy, "bytes", magic=b"\x93NUMPY", has_columns=True)
NPZ = Format(read_numpy, "bytes", has_columns=True)  # a kind of zip file
