"""The casts that kernels use. To Numba they are machine integers, and to a type checker any `int`.

An unsigned index saves the test for a negative one, and a cast keeps a sum of both kinds from being a float.
"""

from typing import Any

import numpy as np

int64: Any = np.int64
uint64: Any = np.uint64
