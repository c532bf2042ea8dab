"""The scores that ship with the suite, and the figures of docs/suite.md.

    python benchmarks/suite.py --data DATA --out runs/suite [PART ...]

DATA is laid out as docs/results.md says. The parts are the keys of PARTS, and by default all of them run. `scores`
writes into the package. The same command resumes, and ends by printing the tables of all that is finished.
"""

import argparse
import json
from collections.abc import Iterable
from typing import Any

import numpy as np
from parts import parser_of, ratio_cells, run_parts, runs_in, show
from scipy.stats import spearmanr

from heursched_env import SUITE, TauDataset, evaluation, experiment, instances
from heursched_env.bootstrap import bootstrap
from heursched_env.data.formats.solves_file import load_solves
from heursched_env.data.suite import MIPLIB
from heursched_env.experiment.bundled import Terms
from heursched_env.files import read_json, write_json, write_text
from heursched_env.jobs import Executor
from heursched_env.training import Problem, train
from heursched_env.training.suite import benchmark_suite
from heursched_env.training.suite.documents import shipped_file

BASELINES = {
    "schedules": "control-all,random,greedy-trimmed,search,ucb,thompson,exp3,linucb,ppo,integral,nearest",
    "controllers": "control-all,random,single,pair,bandit,ppo",
}
# Per live part, its track, and the agents that run beside greedy.
LIVE = {
    "agreement": ("schedules", BASELINES["schedules"]),
    "gain": ("schedules", "control-all,{best}"),
    "controllers": ("controllers", "ppo"),
}


def scores(options: argparse.Namespace) -> None:
    """Train the baselines, and put their costs into the package."""
    for track in options.tracks:
        terms = {"track": track, "datasets": options.families, "seeds": options.seeds, "shipped": False}
        result = benchmark_suite(options.out / track, agents=BASELINES[track], executor=Executor(options.jobs), **terms)
        if result["failures"]:
            raise SystemExit(result["failures"])
        exact = json.dumps({key: result[key] for key in ("costs", "paper")})
        rounded = json.loads(exact, parse_float=lambda text: float(f"{float(text):.5g}"))
        kept = {key: result[key] for key in ("track", "datasets", "steps", "versions")}
        write_text(shipped_file(track), json.dumps({"format": 1} | kept | rounded, separators=(",", ":")) + "\n")


def run_live(options: argparse.Namespace, part: str, families: Iterable[str], count: int | None) -> None:
    """Run the first seed of each agent on the live solver."""
    track, agents = LIVE[part]
    terms = {"track": track, "agents": agents.format(best=options.best), "datasets": families, "seeds": 1}
    where = {"instances": options.data, "count": count, "executor": Executor(options.jobs)}
    result = experiment.benchmark_live(options.out / track, shipped=False, **terms, **where)
    write_json(options.out / f"{part}.live.json", result)


def agreement(options: argparse.Namespace) -> None:
    """Twelve policies on a few test instances of each family."""
    run_live(options, "agreement", options.families, options.instances)


def gain(options: argparse.Namespace) -> None:
    """The best agent on all test instances of the families. MIPLIB has the part `general`."""
    run_live(options, "gain", [name for name in options.families if name != MIPLIB], None)


def controllers(options: argparse.Namespace) -> None:
    """PPO's controller on a few test instances of each family."""
    run_live(options, "controllers", options.families, options.instances)


def general(options: argparse.Namespace) -> None:
    """One selector, trained on the whole suite, beside `control-all` on MIPLIB's held-out instances."""
    file = options.out / "selector.npz"
    if not file.exists():
        data = TauDataset.load(",".join(SUITE))
        train(Problem(data, steps=options.general_steps, per_instance=True), options.general).selector.save(file)
    files = {instances.stem(path): path for path in (options.data / "miplib").rglob("*.mps*")}
    for split in options.splits:
        paths = [files[item.name] for item in load_solves(MIPLIB, split).instances]
        terms = {"solu": options.data / "miplib.solu", "time_limit": Terms().miplib_horizon}
        evaluation.evaluate(
            paths, file, options.out / split, baselines="control-all", executor=Executor(options.jobs), **terms
        )


def ratio(costs: Any, agent: str, baseline: str, solved: dict[str, list[str]]) -> tuple[float, str]:
    """The geometric mean over these instances of each family, and its interval."""
    logs = [
        np.log(np.divide(*(costs[own]["test"][name][0][: len(names)] for own in (agent, baseline))))
        for name, names in solved.items()
    ]
    found = bootstrap(np.exp, np.concatenate(logs))
    return found["ratio"], "{:.2f}–{:.2f}".format(*found["interval"])


def print_tables(options: argparse.Namespace) -> None:
    """Per live part and family, each agent's integral over a baseline's: replayed / live (interval)."""
    for file in sorted(options.out.glob("*.live.json")):
        result = read_json(file)
        live = result["live"]
        rows = {f"`{name}`": {name: own} for name, own in live["instances"].items()} | {"All": live["instances"]}
        for baseline in {"greedy", "control-all"} & live["costs"].keys():
            agents = [row["agent"] for row in live["rows"] if row["agent"] != baseline]
            show(f"{file.stem}, over {baseline}", "Correlation", *agents)
            for label, solved in rows.items():
                replayed = [ratio(result["costs"], agent, baseline, solved)[0] for agent in agents]
                measured = [ratio(live["costs"], agent, baseline, solved) for agent in agents]
                cells = (f"{one:.2f} / {two:.2f} ({ends})" for one, (two, ends) in zip(replayed, measured, strict=True))
                show(label, f"{np.mean([live['agreement'].get(name, np.nan) for name in solved]):.2f}", *cells)
            if len(agents) > 2:
                means = [
                    [ratio(own["costs"], agent, baseline, live["instances"])[0] for agent in (baseline, *agents)]
                    for own in (result, live)
                ]
                print(f"The correlation of the scores over all families is {spearmanr(*means).statistic:.2f}")
        print(*live["failures"], sep="\n")
    for split in options.splits:
        if runs := runs_in(options.out / split):
            show(f"MIPLIB, {split}", len(runs) // 2, *ratio_cells(runs, "selector", "control-all"))


PARTS = {"scores": scores, "agreement": agreement, "gain": gain, "controllers": controllers, "general": general}

if __name__ == "__main__":
    parser = parser_of(__doc__, "runs/suite")
    parser.add_argument("--tracks", nargs="+", choices=BASELINES, default=list(BASELINES))
    parser.add_argument("--families", nargs="+", default=SUITE)
    parser.add_argument("--instances", type=int, default=4, help="per family, for `agreement` and `controllers`")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--best", default="integral", help="the agent of `gain`; choose it by its validation score")
    parser.add_argument("--general", default="ppo", help="the agent of `general`")
    parser.add_argument("--general-steps", type=int, default=200_000)
    parser.add_argument("--splits", nargs="+", default=["validation", "test"], help="for `general`")
    parser.add_argument("--jobs", type=int, default=2)
    print_tables(run_parts(parser, PARTS))
