"""MIP instances: finding and reading users' files, and generating seeded ones."""

from heursched_env.instances.families import LpModel, read_dimacs
from heursched_env.instances.finding import find_instances, groups, stem
from heursched_env.instances.generating import Family, family_names, generate, get_family, register_family
from heursched_env.instances.reading import Readable, readable, with_sense

__all__ = [
    "Family",
    "LpModel",
    "Readable",
    "family_names",
    "find_instances",
    "generate",
    "get_family",
    "groups",
    "read_dimacs",
    "readable",
    "register_family",
    "stem",
    "with_sense",
]
