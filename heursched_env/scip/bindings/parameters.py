"""Changing a model's parameters for the length of one heuristic call."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import pyscipopt

from heursched_env.scip.bindings import capi


def set_unless_fixed(model: pyscipopt.Model, values: Mapping[str, Any]) -> None:
    """Set parameters, but leave alone those that the user has marked `fix`."""
    if values:
        fixed = fixed_among(model, values)
        model.setParams({name: value for name, value in values.items() if name not in fixed})


def fixed_among(model: pyscipopt.Model, names: Iterable[str]) -> list[str]:
    """Those of the parameters that the user has marked `fix`."""
    scip = capi.pointer(model)
    return [name for name in names if capi.api().isParamFixed(scip, name.encode())]


def is_untouched(scip: capi.Pointer, name: str) -> bool:
    """Whether the parameter exists, has its default value, and is not marked `fix`."""
    c = capi.api()
    parameter = c.getParam(scip, name.encode())
    return bool(parameter and c.paramIsDefault(parameter) and not c.isParamFixed(scip, name.encode()))


@contextmanager
def overridden(model: pyscipopt.Model, heuristic: str, values: Mapping[str, Any]) -> Iterator[None]:
    """Set parameters of one heuristic, and give the user's values back afterwards."""
    names = {f"heuristics/{heuristic}/{key}": value for key, value in values.items()}
    saved = {name: model.getParam(name) for name in names}
    try:
        set_unless_fixed(model, names)
        yield
    finally:
        set_unless_fixed(model, saved)


@contextmanager
def unfixed(model: pyscipopt.Model, names: Iterable[str]) -> Iterator[None]:
    """Take the mark `fix` off these parameters, and put it back afterwards."""
    scip = capi.pointer(model)
    encoded = [name.encode() for name in names]
    try:
        for name in encoded:
            capi.api().unfixParam(scip, name)
        yield
    finally:
        for name in encoded:
            capi.api().fixParam(scip, name)
