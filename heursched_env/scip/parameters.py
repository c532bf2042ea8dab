"""Changing a model's parameters for the length of one heuristic call."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import pyscipopt


@contextmanager
def overridden(model: pyscipopt.Model, heuristic: str, values: Mapping[str, Any]) -> Iterator[None]:
    """Set parameters of one heuristic, and give the user's values back afterwards."""
    names = {f"heuristics/{heuristic}/{key}": value for key, value in values.items()}
    saved = {name: model.getParam(name) for name in names}
    try:
        model.setParams(names)
        yield
    finally:
        model.setParams(saved)
