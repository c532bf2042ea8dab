"""Time each reader at two sizes, from the folder `tools`, as `python -m check_writers.timing`.

A file of ten times the size should take ten times as long. Quadratic time would make that a hundred.
"""

import argparse
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import pyscipopt

from heursched_env.instances.families import read_dimacs
from heursched_env.instances.solu import read_known
from heursched_env.scip.problem.models import apply_set_text, read_model

MOST_GROWTH = 30
LEAST_SECONDS = 0.002  # a shorter time is mostly noise

_GUROBI = "\\ LP format - for model browsing. Use MPS format to capture full model detail.\n"
_READERS: dict[str, Callable[[Path], object]] = {
    ".lp": read_model,
    ".mps": read_model,
    ".solu": read_known,
    ".set": lambda path: apply_set_text(pyscipopt.Model(), path.read_text(), path.name),
    ".clq": read_dimacs,
}


def _lp(rows: str, rest: str = "") -> str:
    return f"Maximize\n obj: y\nSubject To\n{rows}\n{rest}\nEnd\n"


def _mps(rows: str, columns: str, rest: str = "") -> str:
    return f"NAME\nROWS\n N  obj\n{rows}\nCOLUMNS\n    y         obj       1\n{columns}\nRHS\n{rest}\nENDATA\n"


def texts(size: int) -> dict[str, str]:
    """Return files that have `size` of some part, by name."""

    def many(part: str, between: str = "\n") -> str:
        return between.join(part.format(place, place + 1) for place in range(size))

    row = many("x{0}", " + ") + " <= 5"
    rows, columns = many(" L  r{0}"), many(" x{0} r{0} 1")
    return {
        "plain.lp": _lp(many(" r{0}: x{0} + 2 y <= 5"), "Bounds\n" + many(" x{0} <= 3")),
        "no-blanks.lp": _lp(f"c:{many('2x{0}', '+')}<=5"),
        "no-blanks-brackets.lp": _lp(f"c:{many('x[{0},a-b]', '-')}<=5"),
        "no-blanks-open.lp": _lp(f"c:{many('x({0}', '+')}<=5"),
        "one-line.lp": _lp(many("r{0}: x{0} + y <= 5", " ")).replace("\n", " "),
        "ranges.lp": _lp(many(" -1 <= x{0} + y <= 5")),
        "keywords.lp": _lp(many(" r{0}: x{0} +\n bin + 2 end <= 5")),
        "padded.lp": _lp(f" c: x{' ' * 20 * size}+ y{many('')} <= 5", many("\\ comment")),
        "gurobi.lp": _GUROBI + _lp(many(" r-{0}: x{0}- + 2 y <= 5"), "Generals\n" + many(" x{0}-")),
        "squares.lp": _lp(f" c: [{many('x[{0}]^2', '+')}]<=5"),
        "sets.lp": _lp(row, "SOS\n" + many(" s{0}: S1:: x{0}:1 y:2")),
        "indicators.lp": _lp(many(" i{0}: z{0} = 1 <-> x{0} <= 5"), "Binaries\n" + many(" z{0}")),
        "plain.mps": _mps(rows, columns, many(" rhs r{0} 5") + "\nBOUNDS\n" + many(" UP b x{0} 3")),
        "fixed.mps": _mps(rows, many("    x {0:<7} r{0:<8} 1D0")),
        "sets.mps": _mps(rows, columns, "SOS\n" + many(" S1 s{0}\n    x{0} 1\n    y 2")),
        "indicators.mps": _mps(rows, columns, f"BOUNDS\n{many(' BV b z{0}')}\nINDICATORS\n{many(' FF r{0} z{0} 1')}"),
        "lines.solu": many("=opt= a{0} 5\n=inf= b{0} 1e+20"),
        "padded.solu": f"=opt= a{' ' * 20 * size}b 5\n=inf= {many('1', ' ')} a",
        "lines.set": many("limits/nodes = {0}"),
        "padded.set": f"limits/time{' ' * 20 * size}= 0.{'1' * 20 * size}{' ' * 20 * size}# comment",
        "edges.clq": f"p edge {size + 1} {size}\n" + many(f"e {{1}} {size + 1}"),
    }


def _seconds(path: Path, text: str) -> float:
    path.write_text(text)
    start = time.process_time()
    with warnings.catch_warnings(action="ignore"):
        _READERS[path.suffix](path)
    return time.process_time() - start


def main() -> int:
    """Print each file's CPU times, and return 1 if one of them grows much faster than the file."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--size", type=int, default=2000, help="the smaller size")
    size = parser.parse_args().size
    tiny, small, large = texts(2), texts(size), texts(10 * size)
    growths = []
    with tempfile.TemporaryDirectory() as folder:
        for name in tiny:
            _, short, long = (_seconds(Path(folder) / name, files[name]) for files in (tiny, small, large))
            growths.append(long / max(short, LEAST_SECONDS))
            print(f"{name:24}{short:8.3f} s{long:8.3f} s{growths[-1]:8.1f} times")
    return int(max(growths) > MOST_GROWTH)


if __name__ == "__main__":
    sys.exit(main())
