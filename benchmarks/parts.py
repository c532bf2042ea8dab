"""The command line of a benchmark that consists of parts."""

import argparse
from collections.abc import Callable, Mapping
from pathlib import Path


def parser_of(description: str | None, out: str) -> argparse.ArgumentParser:
    """A parser of the parts to run, of the folder DATA, and of the output folder, which is `out` by default."""
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help="or `table`, to run nothing")
    parser.add_argument("--data", type=Path, required=True)
    parser.add_argument("--out", type=Path, default=Path(out))
    return parser


def run_parts(parser: argparse.ArgumentParser, parts: Mapping[str, Callable]) -> argparse.Namespace:
    """Run the parts that the command line names, or else all, and return its options."""
    options = parser.parse_args()
    for name in set(options.parts) - {*parts, "table"}:
        parser.error(f"no part {name!r}; there are {', '.join(parts)}")
    options.out.mkdir(parents=True, exist_ok=True)
    for name in options.parts or parts:
        if name != "table":
            parts[name](options)
    return options
