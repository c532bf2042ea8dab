"""The heuristics' inner loops, as machine code that is compiled once per install.

Importing numba and loading its cache takes a second, which is longer than many solves. So numba only runs in a child
process, which writes object files. A solve links those in a few hundredths of a second, and only if it needs them.

A kernel is annotated Python that allocates nothing and raises nothing. `@entry` marks one that Python calls, and
`@kernel` one that only other kernels call. Its module must be listed in `storage.MODULES`.
"""

import ctypes
import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from heursched_env.scip.kernels.blocks import fields_of, pack
from heursched_env.scip.kernels.storage import address, build, load, symbol_of

__all__ = ["Dice", "build", "draw", "entry", "kernel", "load", "new_dice"]

Function = TypeVar("Function", bound=Callable[..., Any])
Dice = NDArray[np.uint64]

KERNELS: list[Callable[..., Any]] = []
ENTRIES: list[Callable[..., Any]] = []
# It keeps Python's lock, since a kernel may call SCIP, and SCIP the user's program.
_Prototype = ctypes.PYFUNCTYPE(ctypes.c_int64, ctypes.c_void_p)


def kernel(function: Function) -> Function:
    """Let other kernels call this function."""
    KERNELS.append(function)
    return function


def entry(function: Function) -> Function:
    """Let Python call this function's machine code. It returns a whole number, a truth value or nothing.

    Its parameters are annotated with the types that `blocks.pack` knows.
    """
    ENTRIES.append(function)
    answer = function.__annotations__["return"] or (lambda _: None)

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        block = np.array(pack(fields_of(function), arguments), np.int64)
        return answer(_Prototype(address(symbol_of(function)))(block.ctypes.data))

    return cast(Function, call)


def new_dice(seed: int) -> Dice:
    """The state of a generator for `draw`."""
    return np.array([seed | 1], np.uint64)


@kernel
def draw(dice: Dice, count: int) -> int:
    """A random number below `count`, by xorshift."""
    bits = dice[0]
    bits ^= bits << np.uint64(13)
    bits ^= bits >> np.uint64(7)
    bits ^= bits << np.uint64(17)
    dice[0] = bits
    return np.int64(((bits >> np.uint64(32)) * np.uint64(count)) >> np.uint64(32))  # type: ignore[return-value]
