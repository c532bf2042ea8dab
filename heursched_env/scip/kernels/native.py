"""Calling SCIP's C functions from a kernel, for loops over all variables or constraints.

A function is passed as its address, so the machine code holds none and can be kept on disk. Pointers and C's integers
are passed as 64-bit integers. The kernels' compiler puts a direct call in place of each function here.
"""

import ctypes
from typing import Any


def _call(result: Any, address: int, arguments: tuple[Any, ...]) -> Any:
    kinds = [ctypes.c_double if isinstance(value, float) else ctypes.c_int64 for value in arguments]
    return ctypes.PYFUNCTYPE(result, *kinds)(int(address))(*arguments)


def call_int(address: int, arguments: tuple[Any, ...]) -> int:
    """Call a function that returns an int, an enum or a return code."""
    return int(_call(ctypes.c_int32, address, arguments))


def call_pointer(address: int, arguments: tuple[Any, ...]) -> int:
    """Call a function that returns a pointer."""
    return int(_call(ctypes.c_int64, address, arguments))


def call_real(address: int, arguments: tuple[Any, ...]) -> float:
    """Call a function that returns a double."""
    return float(_call(ctypes.c_double, address, arguments))
