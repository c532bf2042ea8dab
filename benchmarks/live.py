"""What `tune` and a selector bring on generated families.

    python benchmarks/live.py --out runs/live [PART ...]

The parts are the keys of PARTS, and by default all of them run. The same command resumes, and ends by printing the
table of all that is finished.
"""

import argparse
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from gisp_tabu import write_solu
from parts import runs_in

from heursched_env import TauDataset, control, evaluation, experiment, instances, training
from heursched_env.evaluation.comparison import compare
from heursched_env.jobs import Executor
from heursched_env.report.tables import with_interval

GENERATED = ("timetable", "lotsizing")
BASELINES = ("default", "highs", "control-all")
COMPARED = ("default", "highs", control.Setting("control-all", schedule=control.default("primal"), engines=False))
REFERENCES = Path(__file__).parent / "references"


def tune_generated(options: argparse.Namespace, executor: Executor) -> None:
    """`tune` on ten instances for two minutes, and test its winner on others."""
    for name in (name for name in GENERATED if name in options.families):
        paths = instances.generate(name, options.out / f"{name}-instances", count=10 + options.instances, seed=77)
        winner = _tuned(paths[:10], options.out / f"tune-{name}", 120, executor)
        terms: dict[str, Any] = {"baselines": COMPARED, "seeds": options.seeds, "executor": executor}
        evaluation.evaluate(paths[10:], winner, options.out / f"tuned-{name}", reference_time=30, **terms)


def _tuned(paths: list[Path], out: Path, budget: float, executor: Executor) -> control.Setting:
    result = experiment.tune(paths, out, time_limit=20, budget=budget, goal="primal", executor=executor)
    print(f"{out.name}: the winner after {result['spent']:.0f} s is {result['winner']}", flush=True)
    return _winner(out)


def gisp_instances(options: argparse.Namespace) -> tuple[list[Path], Path]:
    """Six instances from 250 to 550 vertices, and their best known values from the separate tabu search."""
    folder = options.out / "gisp-instances"
    paths = [instances.generate("gisp", folder, count=1, size=(n, n), seed=1000 + n)[0] for n in range(250, 551, 60)]
    solu = REFERENCES / "gisp.solu"
    if not solu.exists():
        write_solu(folder, solu)
    return paths, solu


def gisp(options: argparse.Namespace, executor: Executor) -> None:
    """A selector of the suite's family at 20 s."""
    paths, solu = gisp_instances(options)
    terms: dict[str, Any] = {"baselines": COMPARED, "seeds": options.seeds, "solu": solu, "executor": executor}
    evaluation.evaluate(paths, _selector(), options.out / "gisp", **terms)


def gisp_120(options: argparse.Namespace, executor: Executor) -> None:
    """The same at 120 s, on the instance of 430 vertices."""
    paths, solu = gisp_instances(options)
    terms: dict[str, Any] = {"baselines": ["highs"], "seeds": options.seeds, "solu": solu, "executor": executor}
    evaluation.evaluate(paths[3], _selector(), options.out / "gisp-120", time_limit=120, **terms)


def _selector() -> control.Setting:
    learned = training.train(training.Problem(TauDataset.load("suite2-gisp"), per_instance=True), "integral")
    return control.Setting("schedule", schedule=learned.selector, engines=False)


def _winner(folder: Path) -> control.Setting:
    return replace(control.load(folder), name="schedule", engines=False)


def finished(out: Path) -> Iterator[tuple[str, list[Any]]]:
    """The runs of each row of the table."""
    yield "GISP", runs_in(out / "gisp")
    yield "GISP at 120 s", runs_in(out / "gisp-120")
    yield from ((f"{name}, tuned", runs_in(out / f"tuned-{name}")) for name in GENERATED)


def print_table(out: Path) -> None:
    """Ratios of primal integrals, mean gaps, and the time to optimality, as Markdown."""
    print(f"| Instances | n | {' | '.join(BASELINES)} | Final gaps | Dual gaps | Time to optimality |")
    for label, runs in ((label, runs) for label, runs in finished(out) if runs):
        names = [name for name in ("schedule", *BASELINES) if any(run["setting"] == name for run in runs)]
        pairs = {name: compare(runs, "schedule", name) for name in names[1:]}
        cells = [with_interval(pairs[name]["primal_integral"]) if name in pairs else "" for name in BASELINES]
        for key in ("final_gap", "dual_gap"):
            gaps = [[run[key] for run in runs if run["setting"] == name] for name in names]
            cells.append(" / ".join(f"{100 * sum(own) / len(own):.1f}" for own in gaps))
        time = pairs[names[1]]["time_to_optimality_shifted"]
        cells.append(f"{with_interval(time)}, n = {time['instances']}" if time["instances"] else "")
        print(f"| {label} | {len({run['instance'] for run in runs})} | {' | '.join(cells)} |")


PARTS: dict[str, Callable[[argparse.Namespace, Executor], None]] = {
    "tune-generated": tune_generated,
    "gisp": gisp,
    "gisp-120": gisp_120,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help="or `table`, to run nothing")
    parser.add_argument("--out", type=Path, default=Path("runs/live"))
    parser.add_argument("--families", nargs="+", default=GENERATED, help="those that are tuned")
    parser.add_argument("--instances", type=int, default=4, help="test instances per family")
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--jobs", type=int, default=2)
    arguments = parser.parse_args()
    for part in arguments.parts or PARTS:
        if part != "table":
            PARTS[part](arguments, Executor(arguments.jobs))
    print_table(arguments.out)
