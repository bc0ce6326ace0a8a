"""The few machine operations that kernels need and Numba does not offer. `instructions` describes each."""

from typing import Any

import numpy as np

# 2 ** 64 over the golden ratio: the top bits of a product with it make a good hash.
SCATTER = np.uint64(0x9E3779B97F4A7C15)


class _Intrinsic:
    """Stands for an operation until a kernel that uses it is compiled."""

    def __init__(self, name: str) -> None:
        self._name = name

    @property
    def _numba_type_(self) -> Any:
        from slingdb.compiling.with_numba import type_of_instruction

        return type_of_instruction(self._name)

    def __call__(self, *arguments: Any) -> Any:
        raise TypeError(f"only a kernel can call {self._name}")


address_of = _Intrinsic("address_of")
load_word = _Intrinsic("load_word")
store_word = _Intrinsic("store_word")
load_byte = _Intrinsic("load_byte")
store_byte = _Intrinsic("store_byte")
prefetch = _Intrinsic("prefetch")
prefetch_address = _Intrinsic("prefetch_address")
copy_lanes = _Intrinsic("copy_lanes")
fill_lanes = _Intrinsic("fill_lanes")
lanes_above = _Intrinsic("lanes_above")
trailing_zeros = _Intrinsic("trailing_zeros")
