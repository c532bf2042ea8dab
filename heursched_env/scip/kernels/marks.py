"""The decorators that make a function a kernel."""

import ctypes
import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

from heursched_env.scip.kernels import storage
from heursched_env.scip.kernels.blocks import fields_of, pack

Function = TypeVar("Function", bound=Callable[..., Any])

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
        return answer(_Prototype(storage.address(symbol_of(function)))(block.ctypes.data))

    return cast(Function, call)


def symbol_of(function: Callable[..., Any]) -> str:
    """The name of an entry in the object files."""
    return f"{function.__module__}.{function.__name__}".replace(".", "_")
