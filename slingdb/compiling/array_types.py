"""The types of the arrays that kernels take. A kernel's annotations are its one signature.

Every array is contiguous. One that is `Read...` may be read-only, as a mapped file is, and the kernel cannot
write to it.
"""

from typing import Annotated, NamedTuple

import numpy as np

LANES = 16  # the items of an array that one vector operation takes


class ArrayType(NamedTuple):
    dtype: str | np.dtype
    is_written: bool
    ndim: int = 1


Floats = Annotated[np.ndarray, ArrayType("float64", True)]
Ints = Annotated[np.ndarray, ArrayType("int64", True)]
Int32s = Annotated[np.ndarray, ArrayType("int32", True)]
UInt32s = Annotated[np.ndarray, ArrayType("uint32", True)]
Bytes = Annotated[np.ndarray, ArrayType("uint8", True)]
Flags = Annotated[np.ndarray, ArrayType("bool", True)]
FloatRows = Annotated[np.ndarray, ArrayType("float64", True, 2)]
IntRows = Annotated[np.ndarray, ArrayType("int64", True, 2)]

ReadFloats = Annotated[np.ndarray, ArrayType("float64", False)]
ReadInts = Annotated[np.ndarray, ArrayType("int64", False)]
ReadUInt32s = Annotated[np.ndarray, ArrayType("uint32", False)]
ReadBytes = Annotated[np.ndarray, ArrayType("uint8", False)]
