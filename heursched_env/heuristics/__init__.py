"""What a heuristic is, and the registry of all heuristics. Nothing here imports SCIP."""

from heursched_env.heuristics.builtin import BUILT_IN
from heursched_env.heuristics.descriptor import INCUMBENT, LP, MEMORY, SUB_MIP_NODES, Descriptor, split_variant, variant
from heursched_env.heuristics.registry import (
    describe,
    find,
    is_known,
    names,
    reads_memory,
    register,
    starts_from_nothing,
)
from heursched_env.heuristics.selection import CLASSES, DIVING, LNS, PAPER, check, expand, select, words

__all__ = [
    "BUILT_IN",
    "CLASSES",
    "DIVING",
    "INCUMBENT",
    "LNS",
    "LP",
    "MEMORY",
    "PAPER",
    "SUB_MIP_NODES",
    "Descriptor",
    "check",
    "describe",
    "expand",
    "find",
    "is_known",
    "names",
    "reads_memory",
    "register",
    "select",
    "split_variant",
    "starts_from_nothing",
    "variant",
    "words",
]
