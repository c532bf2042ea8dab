"""Sets and random numbers for kernels."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from heursched_env.scip.kernels import kernel
from heursched_env.scip.kernels.blocks import ArrayOf

_DICE = np.dtype([("random", np.uint64)])
Dice = Annotated[NDArray[np.void], ArrayOf(_DICE)]


def new_dice(seed: int) -> Dice:
    """The state of a generator for `draw`."""
    return np.array([(seed | 1,)], _DICE)


@kernel
def draw(dice: NDArray[np.void], count: int) -> int:
    """A random number below `count`, by xorshift. `dice` is any array of one record with the field `random`."""
    bits = dice[0]["random"]
    bits ^= bits << np.uint64(13)
    bits ^= bits >> np.uint64(7)
    bits ^= bits << np.uint64(17)
    dice[0]["random"] = bits
    return np.int64(((bits >> np.uint64(32)) * np.uint64(count)) >> np.uint64(32))  # type: ignore[return-value]


@kernel
def include(items: NDArray[np.int64], at: NDArray[np.int64], item: int, member: bool) -> None:
    """Add or remove an item. `items[0]` is the set's size, and `at[item]` the item's place in `items`, or 0."""
    if member and at[item] == 0:
        items[0] += 1
        items[items[0]] = item
        at[item] = items[0]
    elif not member and at[item] != 0:
        last = items[items[0]]
        items[at[item]] = last
        at[last] = at[item]
        at[item] = 0
        items[0] -= 1
