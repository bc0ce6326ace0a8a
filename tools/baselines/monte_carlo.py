"""The Monte Carlo index of Fogaras and Rácz: stored walks, scored by the step at which they first meet."""

import math
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import scipy.sparse

from slingdb.support.threads import core_count
from slingdb.walks.random_pairs import draw, first_state

_BLOCK = 512  # walks that are compared together, in vector registers


def walks_needed(nodes: int, eps: float, delta: float) -> int:
    """For every score to be within `eps` with probability 1 - `delta`, by section 3.2 of the SLING paper."""
    return math.ceil(14 / (3 * eps**2) * (math.log(2 / delta) + 2 * math.log(nodes)))


@numba.njit(nogil=True, cache=True)
def _walk(offsets: np.ndarray, neighbors: np.ndarray, node: int, seed: int, out: np.ndarray) -> None:
    """Fill `out[block, step, walk]`. A walk that has ended stays at the node number one past the last."""
    state, ended = first_state(seed, node, 0), len(offsets) - 1
    for block in out:
        for step in range(len(block)):
            for walk in range(_BLOCK):
                at = np.uint64(block[step - 1, walk] if step else node)
                block[step, walk] = ended
                degree = offsets[at + np.uint64(1)] - offsets[at] if at != ended else 0
                if degree:
                    state, uniform = draw(state)
                    block[step, walk] = neighbors[np.uint64(offsets[at] + int(uniform * degree))]


@numba.njit(nogil=True, cache=True)
def _score(walks: np.ndarray, us: np.ndarray, vs: np.ndarray, c: float) -> np.ndarray:
    scores, apart = np.zeros(len(us)), np.empty(_BLOCK, np.uint16)
    ended = walks.dtype.type(len(walks))
    for i in range(len(us)):
        for block in range(walks.shape[1]):
            apart[:], decay = 1, 1.0
            for step in range(walks.shape[2]):
                ours, theirs, met = walks[us[i], block, step], walks[vs[i], block, step], np.uint16(0)
                for walk in range(_BLOCK):
                    meets = np.uint16(apart[walk] & (ours[walk] == theirs[walk]) & (ours[walk] != ended))
                    met, apart[walk] = np.uint16(met + meets), apart[walk] ^ meets
                decay *= c
                scores[i] += decay * met
    return scores / (walks.shape[1] * _BLOCK)


class MonteCarlo:
    def __init__(
        self, adjacency: scipy.sparse.csr_array, c: float, eps: float, walks: int, seed: int = 0
    ) -> None:
        inward, size, self._c = adjacency.T.tocsr(), adjacency.shape[0], c
        steps = math.ceil(math.log(eps / 2) / math.log(c))
        self._walks = np.empty(
            (size, -(-walks // _BLOCK), steps, _BLOCK), np.uint16 if size < 65535 else np.uint32
        )
        with ThreadPoolExecutor(core_count()) as pool:
            list(
                pool.map(
                    lambda node: _walk(inward.indptr, inward.indices, node, seed, self._walks[node]),
                    range(size),
                )
            )
        self.bytes = self._walks.nbytes

    def pairs(self, us: np.ndarray, vs: np.ndarray) -> np.ndarray:
        return np.where(us == vs, 1.0, _score(self._walks, us, vs, self._c))

    def pair(self, u: int, v: int) -> float:
        return 1.0 if u == v else _score(self._walks, np.array([u]), np.array([v]), self._c)[0]

    def source(self, u: int) -> np.ndarray:
        return self.pairs(np.full(len(self._walks), u), np.arange(len(self._walks)))
