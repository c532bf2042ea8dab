"""What each rule of the adaptive default is worth: the default without it, against the default as it is.

    python benchmarks/rules.py INSTANCES... --goal primal --out runs/rules [--variants NAME ...]

A ratio above 1 means that the default is worse without the rule. With so many variants, expect one or two intervals to
miss 1 by chance. The same command resumes.
"""

import argparse
from dataclasses import asdict, replace
from math import inf
from pathlib import Path
from typing import Any

from parts import show

from heursched_env import Schedule, control, instances, scip
from heursched_env.choosing.rules import Rules
from heursched_env.evaluation import Estimate, live
from heursched_env.evaluation.comparison import compare
from heursched_env.evaluation.references import stated_references
from heursched_env.files import write_json
from heursched_env.instances.solu import read_known
from heursched_env.jobs import Executor
from heursched_env.jobs.workspace import open_workspace
from heursched_env.results import read_result
from heursched_env.scip.solving import FORMAT, load_kernels

BASELINE = "all-rules"
VARIANTS = {
    "same": Rules(),  # shows the noise of the clock
    "no-call-by-root": Rules(call_per_root_of_sweep=0),
    "no-call-by-sweep": Rules(call_sweeps=0),
    "no-call-growth": Rules(call_growth=0),
    "no-tiny": Rules(tiny=0),
    "no-set-up": Rules(set_up=0, set_up_sweeps=0),
    "no-share-before-lp": Rules(before_lp=0),
    "no-moment": Rules(moment=0),
    "no-earnings": Rules(earnings=0),
    "no-first-solution": Rules(first_solution=0),
    "no-misleading": Rules(misleading=inf),
    "no-end-of-recall": Rules(recall_patience=inf),
    "no-opening-growth": Rules(opening_growth=1),
    "no-opening-search": Rules(opening_search=1),
    "no-retry": Rules(widest_retry=0),
    "any-gain-is-worthwhile": Rules(worthwhile=1e-12),
    "no-backing-off": Rules(head_start=inf),
    "no-waiting-effort": Rules(waiting_effort=inf),
    "no-cuts-first": Rules(cuts_first=inf),
    "no-large": Rules(large=inf),
    "no-watch": Rules(watch=inf),
    "no-stake": Rules(stake=0),
    "no-regret": Rules(regret=inf),
    "no-near": Rules(near=0),
    "no-distant-head-start": Rules(distant_head_start=Rules().head_start),
    "no-least-effort": Rules(least_effort=0),
    "no-engines": Rules(stall=inf),
    "no-forgetting": Rules(retention=1),
    "no-reward": Rules(reward=0),
    "no-deeper": Rules(deeper=1),
    "no-most-stride": Rules(most_stride=inf),
    "no-first-dive-share": Rules(first_dive_share=0),
    "no-dive-share": Rules(dive_share=0),
    "no-dive-efforts": Rules(dive_efforts=inf),
    "no-steps-by-size": Rules(steady_sweep=inf),
    "no-limits-by-length": Rules(steady_work=inf),
}


def warm_up(**_: Any) -> None:
    """Load once, in a worker, what its runs would each load."""
    load_kernels()


def run(output: Path, *, path: str, setting: dict[str, Any], seed: int, time_limit: float) -> None:
    """The job that solves with the variant after which the setting is named."""

    class Varied(Schedule):
        _rules = VARIANTS.get(setting["name"], Rules())

    solve = scip.solve(path, Varied.from_dict(setting["schedule"]), time_limit=time_limit, seed=seed)
    write_json(output, {"format": FORMAT, **asdict(solve)})


def evaluate(options: argparse.Namespace) -> list[Any]:
    """Make the solves that the folder lacks, and return all runs, scored."""
    names = [*options.variants, BASELINE]
    settings = [control.Setting(name, schedule=control.default(options.goal)) for name in names]
    paths = instances.find_instances(options.instances)
    with open_workspace(options.out, "evaluate") as workspace:
        rules = {f"rules {name}": repr(VARIANTS.get(name, Rules())) for name in names}
        workspace.pin({"goal": options.goal, "time_limit": options.time_limit, **rules})
        named = workspace.admit(paths)
        files = {item.name: item.path for item in named}
        known = stated_references(read_known(options.solu), options.solu, files) if options.solu else {}
        turns = [(instance, seed) for seed in range(options.seeds) for instance in named]
        usual = live.solve_jobs(turns, settings, options.time_limit, workspace.folder / "runs")
        jobs = {cell: replace(job, function="rules:run") for cell, job in usual.items()}
        failures = Executor(options.jobs).run("rules", list(jobs.values()))
        solves = {cell: None if job in failures else read_result(job.output) for cell, job in jobs.items()}
    result = live.assemble(solves, settings, options.variants, known, time_limit=options.time_limit, failures=[])
    for doubt in (*failures.values(), *result["disagreements"], *result["warnings"]):
        print(doubt)
    return result["runs"]


def cell(found: Estimate) -> str:
    """A ratio, its interval and the instances behind it."""
    if found["ratio"] is None:
        return ""
    interval = "–".join(f"{end:.3f}" for end in found["interval"] or ())
    return f"{found['ratio']:.3f} ({interval or 'no interval'}, n = {found['instances']})"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("instances", nargs="+", type=Path, help="files or folders")
    parser.add_argument("--goal", choices=control.GOALS, default="primal")
    parser.add_argument("--variants", nargs="+", choices=VARIANTS, default=list(VARIANTS), metavar="NAME")
    parser.add_argument("--solu", type=Path, help="best known values")
    parser.add_argument("--time-limit", type=float, default=20.0)
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument("--out", type=Path, default=Path("runs/rules"))
    options = parser.parse_args()
    runs = evaluate(options)
    show("Variant", "Primal integral", "Time to optimality")
    for name in options.variants:
        comparison = compare(runs, name, BASELINE)
        show(name, cell(comparison["primal_integral"]), cell(comparison["time_to_optimality"]))
