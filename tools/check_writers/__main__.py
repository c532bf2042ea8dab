"""Run the check from the folder `tools`, as `python -m check_writers`. Writers that are not installed are skipped.

gurobipy, cplex and swiglpk are no dependencies. The models fit the free, size-limited editions of the first two.
A file that is listed may also be one that SCIP fails to solve: `--keep` keeps it for a look.
"""

import argparse
import importlib.util
import sys
import tempfile
from collections import Counter
from pathlib import Path

from check_writers.checking import check
from check_writers.writers import WRITERS


def main() -> int:
    """Print a line for each writer and each file that is not read truly, and return 1 if there is such a file."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--writers", nargs="+", choices=WRITERS, default=list(WRITERS))
    parser.add_argument("--models", type=int, default=300, help="how many models each writer gets")
    parser.add_argument("--seed", type=int, default=0, help="the seed of the first model")
    parser.add_argument("--keep", type=Path, help="a folder in which to keep the files")
    options = parser.parse_args()
    has_failed = False
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.keep or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        for tool in options.writers:
            if importlib.util.find_spec(WRITERS[tool].module) is None:
                print(f"{tool}: skipped, since {WRITERS[tool].module} is not installed")
                continue
            seeds = range(options.seed, options.seed + options.models)
            outcomes = [outcome for seed in seeds for outcome in check(tool, seed, folder)]
            for outcome in (outcome for outcome in outcomes if outcome.verdict != "same"):
                print(outcome.refusal or f"{outcome.path}: {outcome.found}, not {outcome.expected}", *outcome.warnings)
                has_failed = True
            counts = Counter(outcome.verdict for outcome in outcomes)
            feasible = sum(outcome.expected is not None for outcome in outcomes)
            warned = sum(bool(outcome.warnings) for outcome in outcomes)
            print(f"{tool}: {len(outcomes)} files ({feasible} feasible, {warned} with a warning): {dict(counts)}")
    return int(has_failed)


if __name__ == "__main__":
    sys.exit(main())
