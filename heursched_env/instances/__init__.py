"""MIP instances: finding and reading users' files, and generating seeded ones."""

# ruff: noqa: F401 - what `__all__` leaves out is for the other parts of heursched
from heursched_env.instances.families import LpModel, read_dimacs
from heursched_env.instances.finding import find_instances, groups, stem
from heursched_env.instances.generating import Family, family_names, generate, get_family, register_family
from heursched_env.instances.reading import Readable, readable, with_sense

__all__ = [
    "Family",
    "LpModel",
    "find_instances",
    "generate",
    "read_dimacs",
    "register_family",
    "with_sense",
]
