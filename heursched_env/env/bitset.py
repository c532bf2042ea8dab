"""Sets of nodes as arrays of 64-bit words, for compiled code."""

from typing import Any

import numba
import numpy as np
from numba.extending import intrinsic
from numpy.typing import NDArray

ONE, _SHIFT, _LOW = np.uint64(1), np.uint64(6), np.uint64(63)
_inlined = numba.njit(inline="always")


def words(nodes: int) -> int:
    return -(-nodes // 64)


def pack(members: NDArray[np.bool_]) -> NDArray[np.uint64]:
    """One set per row of flags."""
    padding = [(0, 0)] * (members.ndim - 1) + [(0, -members.shape[-1] % 64)]
    return np.packbits(np.pad(members, padding), axis=-1, bitorder="little").view("<u8").astype(np.uint64)


@_inlined
def has(bits: Any, node: Any) -> Any:
    return np.int64(bits[node >> _SHIFT] >> (node & _LOW) & ONE)


@_inlined
def flip(bits: Any, node: Any) -> None:
    bits[node >> _SHIFT] ^= ONE << (node & _LOW)


@intrinsic
def lowest(_: Any, word: Any) -> Any:
    """The position of the lowest bit that is set in a word."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], context.get_constant(numba.boolean, False))

    return word(word), generate
