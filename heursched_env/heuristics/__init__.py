"""What a heuristic is, and the registry of all heuristics. Nothing here imports SCIP."""

# ruff: noqa: F401 - what `__all__` leaves out is for the other parts of heursched
from heursched_env.heuristics.descriptors import (
    BUILT_IN,
    INCUMBENT,
    LP,
    MEMORY,
    SUB_MIP_NODES,
    Descriptor,
    split_variant,
    variant,
)
from heursched_env.heuristics.registry import (
    CLASSES,
    DIVING,
    LNS,
    PAPER,
    check,
    describe,
    expand,
    find,
    is_engine,
    is_known,
    names,
    reads_memory,
    register,
    select,
    starts_from_nothing,
    words,
)

__all__ = [
    "BUILT_IN",
    "CLASSES",
    "DIVING",
    "INCUMBENT",
    "LNS",
    "LP",
    "MEMORY",
    "PAPER",
    "Descriptor",
    "check",
    "describe",
    "find",
    "names",
    "register",
    "select",
]
