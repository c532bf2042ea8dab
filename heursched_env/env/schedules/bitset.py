"""Sets of nodes as arrays of 64-bit words, for compiled code."""

from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic
from numpy.typing import NDArray

ONE = np.uint64(1)
_SHIFT = np.uint64(6)  # node >> _SHIFT is its word
_LOW = np.uint64(63)  # node & _LOW is its bit in that word
_inlined = numba.njit(inline="always")


def words(nodes: int) -> int:
    """How many words a set of this many nodes takes."""
    return -(-nodes // 64)


def pack(members: NDArray[np.bool_]) -> NDArray[np.uint64]:
    """One set per row of flags."""
    padding = [(0, 0)] * (members.ndim - 1) + [(0, -members.shape[-1] % 64)]
    return np.packbits(np.pad(members, padding), axis=-1, bitorder="little").view("<u8").astype(np.uint64)


@_inlined
def has(bits: Any, node: Any) -> Any:
    """1 if the node is in the set, and else 0."""
    return np.int64(bits[node >> _SHIFT] >> (node & _LOW) & ONE)


@_inlined
def flip(bits: Any, node: Any) -> None:
    """Add the node to the set, or take it out if it is there."""
    bits[node >> _SHIFT] ^= ONE << (node & _LOW)


@intrinsic
def lowest(_: Any, word: Any) -> Any:
    """The position of the lowest bit that is set in a word."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], context.get_constant(numba.boolean, False))

    return word(word), generate
