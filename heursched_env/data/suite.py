"""The benchmark suite: its names, and where its files lie."""

from pathlib import Path

PREFIX = "suite-"
_GENERATED = ("gisp", "setcover", "fcmnf")
_REAL = ("bounds-1", "bounds-2", "matrix-1", "rhs-1", "objective-2", "rhs-objective-2", "all-1")
SUITE = tuple(PREFIX + name for name in (*_GENERATED, *_REAL))
FOLDER = Path(__file__).with_name("bundled") / "suite"
# Each family has a file in both of these folders: one for each offline env.
NODES = "nodes"
SOLVES = "solves"


def is_suite(names: str) -> bool:
    """Whether an argument stands for the whole suite, or for some of its families with commas between them."""
    return names in ("suite", *SUITE) or (names.startswith(PREFIX) and not Path(names).exists())


def suite_file(name: str, part: str, folder: Path = FOLDER) -> Path:
    """The file of a family's `NODES` or `SOLVES`, in the package or in a folder that it was recorded into."""
    return folder / part / f"{name}.parquet"
