"""How a kernel is called, and how it calls SCIP.

Arguments reach it as one block of 64-bit words, whose layout follows from the annotations. A number takes one word. An
array takes its address and its shape. A named tuple takes the words of its fields.
"""

import ctypes
import functools
import struct
import typing
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np


class ArrayOf(NamedTuple):
    """The kind of an array. In `Annotated[..., ArrayOf(...)]` it says what `NDArray` cannot."""

    dtype: np.dtype[Any]
    dimensions: int = 1


class Field(NamedTuple):
    """A parameter, or a field of a named tuple. Its kind is int, bool, float, an `ArrayOf` or a named tuple."""

    name: str
    kind: Any
    offset: int


@functools.cache
def fields_of(owner: Any) -> tuple[Field, ...]:
    """The parameters of a function or the fields of a named tuple, each with the place of its first word."""
    fields = []
    offset = 0
    for name, hint in typing.get_type_hints(owner, include_extras=True).items():
        if name != "return":
            fields.append(Field(name, _kind(hint), offset))
            offset += _words(fields[-1].kind)
    return tuple(fields)


def _kind(hint: Any) -> Any:
    if isinstance(hint, type) and not typing.get_args(hint):
        return hint
    if typing.get_origin(hint) is typing.Annotated:
        return hint.__metadata__[0]
    scalar = typing.get_args(hint)[-1]
    return ArrayOf(np.dtype((typing.get_args(scalar) or (scalar,))[0]))


def _words(kind: Any) -> int:
    if isinstance(kind, ArrayOf):
        return 1 + kind.dimensions
    return sum(_words(field.kind) for field in fields_of(kind)) if issubclass(kind, tuple) else 1


def pack(fields: tuple[Field, ...], values: Iterable[Any]) -> list[int]:
    """The words for these values. They hold addresses, so the values must outlive them.

    Raises:
        TypeError: For an array of another kind, which machine code would misread.
    """
    words: list[int] = []
    for (name, kind, _), value in zip(fields, values, strict=True):
        if isinstance(kind, ArrayOf):
            if (value.dtype, value.ndim) != kind or not value.flags.c_contiguous:
                raise TypeError(f"{name} must be a contiguous array of {kind.dtype} with {kind.dimensions} axes")
            words += (value.ctypes.data, *value.shape)
        elif kind is float:
            words += struct.unpack("q", struct.pack("d", value))
        elif issubclass(kind, tuple):
            words += pack(fields_of(kind), value)
        else:
            words.append(int(value))
    return words


# Calling SCIP's C functions from a kernel, for loops over all variables or constraints.
#
# A function is passed as its address, so the machine code holds none and can be kept on disk. Pointers and C's integers
# are passed as 64-bit integers. The kernels' compiler puts a direct call in place of each function here.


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
