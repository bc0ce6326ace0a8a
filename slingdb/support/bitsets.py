"""Sets of nodes as bytes with a bit for each node: the lowest bit of the first byte is node 0."""

import numpy as np


def empty_bits(node_count: int) -> np.ndarray:
    return np.zeros(-(-node_count // 64) * 8, np.uint8)  # whole words, which are scanned faster


def bits_of(nodes: np.ndarray, node_count: int) -> np.ndarray:
    """Make the set of these nodes, which must be distinct."""
    bits = empty_bits(node_count)
    np.add.at(bits, nodes >> 3, (1 << (nodes & 7)).astype(np.uint8))
    return bits


def are_in(bits: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    return (bits[nodes >> 3] >> (nodes & 7) & 1).astype(bool)


def nodes_in(bits: np.ndarray) -> np.ndarray:
    words = bits.view(np.uint64)
    used = np.flatnonzero(words != 0)
    places = np.flatnonzero(np.unpackbits(words[used].view(np.uint8), bitorder="little").view(bool))
    return used[places >> 6] * 64 + (places & 63)
