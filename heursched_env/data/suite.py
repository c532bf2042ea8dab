"""The benchmark suite: its names, and where its files lie."""

from pathlib import Path

PREFIX = "suite-"
SUITE = ("suite-gisp", "suite-bounds-1", "suite-matrix-1", "suite-rhs-1", "suite-all-1", "suite-objective-2")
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
