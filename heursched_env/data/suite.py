"""The benchmark suite: its names, its generated instances, and where its files lie."""

from collections.abc import Iterable
from pathlib import Path

from heursched_env.errors import InputError, unknown
from heursched_env.heuristics import words
from heursched_env.instances import generate

PREFIX = "suite2-"
# The size of each generated family, and the seed of each of its splits.
GENERATED = {"gisp": (250, 400), "setcover": (900, 1100), "fcmnf": (26, 30)}
SEEDS = {"train": 31, "validation": 32, "test": 33}
_FAMILIES = (*GENERATED, "bounds-1", "bounds-2", "matrix-1", "rhs-1", "objective-2", "rhs-objective-2", "all-1")
MIPLIB = f"{PREFIX}miplib"
SUITE = (*(PREFIX + name for name in _FAMILIES), MIPLIB)
# The suite of release 0.3.0. It has fewer nodes, no features and no shipped scores.
FIRST_SUITE = tuple(f"suite-{name}" for name in _FAMILIES)
EVERY_FAMILY = (*SUITE, *FIRST_SUITE)
FOLDER = Path(__file__).with_name("bundled") / "suite"
# Each family has a file in both of these folders: one for each offline env.
NODES = "nodes"
SOLVES = "solves"


def is_suite(names: str) -> bool:
    """Whether an argument stands for the whole suite, or for some of its families with commas between them."""
    return names in ("suite", *EVERY_FAMILY) or (names.startswith((PREFIX, "suite-")) and not Path(names).exists())


def families_of(names: str | Iterable[str]) -> list[str]:
    """The families that such an argument stands for, each once.

    Raises:
        InputError: For a name that is no family's.
    """
    families = list(dict.fromkeys(words(SUITE if names == "suite" else names)))
    for name in families or [""]:
        if name not in EVERY_FAMILY:
            raise InputError(unknown("family", name, SUITE))
    return families


def base_of(name: str) -> str:
    """The family behind a name of either suite, such as `gisp`."""
    return name.partition("-")[2]


def generated(name: str, split: str, count: int, folder: Path) -> list[Path]:
    """Write the first instances of a generated family's split."""
    return generate(base_of(name), folder, count=count, size=GENERATED[base_of(name)], seed=SEEDS[split])


def suite_file(name: str, part: str, folder: Path = FOLDER) -> Path:
    """The file of a family's `NODES` or `SOLVES`, in the package or in a folder that it was recorded into."""
    return folder / part / f"{name}.parquet"
