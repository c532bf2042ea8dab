"""The command line of a benchmark that consists of parts, and the cells of its tables."""

import argparse
import statistics
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from heursched_env.evaluation.comparison import compare
from heursched_env.results import read_result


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


def show(*cells: object) -> None:
    """Print a row of a Markdown table."""
    print(f"| {' | '.join(map(str, cells))} |")


def runs_in(folder: Path) -> list[Any]:
    """The runs of an evaluation, if it is finished. What casts doubt on its figures is printed."""
    file = folder / "evaluation.json"
    if not file.exists():
        return []
    result = read_result(file)
    for doubt in (*result["failures"], *result["disagreements"], *result["warnings"]):
        print(f"{folder}: {doubt}")
    return result["runs"]


def of(runs: list[Any], setting: str, key: str) -> list[Any]:
    """One measure of one setting's runs."""
    return [run[key] for run in runs if run["setting"] == setting]


def percent(runs: list[Any], setting: str, key: str = "final_gap") -> str:
    """The mean of one setting's gaps."""
    return f"{100 * statistics.mean(of(runs, setting, key)):.1f}"


def ratio_cells(runs: list[Any], setting: str, baseline: str) -> list[str]:
    """A ratio of primal integrals and its interval; blank where a peer has refused every instance."""
    found = compare(runs, setting, baseline)["primal_integral"]
    ratio = "" if found["ratio"] is None else f"{found['ratio']:.2f}"
    return [ratio, "–".join(f"{end:.2f}" for end in found["interval"] or ())]


def _with_better(runs: list[Any], setting: str, peers: tuple[str, ...]) -> list[Any]:
    """The runs, with those of the peer that fares best against `setting` once more as `peer`."""
    better = max(peers, key=lambda peer: compare(runs, setting, peer)["primal_integral"]["ratio"] or 0)
    return runs + [run | {"setting": "peer"} for run in runs if run["setting"] == better]


def show_beside_peers(families: Mapping[str, list[Any]], ours: tuple[str, ...], peers: tuple[str, ...]) -> None:
    """Per finished family and over all, the first of `ours` over the others and the peers, and everyone's final gap."""
    setting, *others = ours
    rows = {name: _with_better(runs, setting, peers) for name, runs in families.items() if runs}
    if not rows:
        return
    rows[f"All {len(rows)}"] = [run for runs in rows.values() for run in runs]
    baselines, settings = (*others, "peer", *peers), (*ours, *peers)
    show("Instances", *(f"/ {name}" for name in baselines), *(f"Primal: {name}" for name in settings))
    for name, runs in rows.items():
        ratios = [" ".join(ratio_cells(runs, setting, baseline)) for baseline in baselines]
        show(name, *ratios, *(percent(runs, item) for item in settings))
