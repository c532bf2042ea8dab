"""The scores that ship with the suite, and the figures of docs/suite.md.

    python benchmarks/suite.py --data DATA --out runs/suite [PART ...]

DATA is laid out as docs/results.md says. The parts are the keys of PARTS, and by default all of them run. `scores`
writes into the package. The same command resumes, and ends by printing the tables of all that is finished.
"""

import argparse
import json

import numpy as np
from parts import parser_of, run_parts, show

from heursched_env import SUITE, experiment
from heursched_env.files import write_text
from heursched_env.jobs import Executor
from heursched_env.results import SUITE_RESULT, read_result
from heursched_env.training.suite import benchmark_suite
from heursched_env.training.suite.documents import scores as scores_of
from heursched_env.training.suite.documents import shipped_file

# Per track, the baselines, and those of them that are also trained with the family left out.
BASELINES = {
    "schedules": (
        "control-all,random,greedy-trimmed,search,ucb,thompson,exp3,linucb,ppo,integral,nearest",
        "ppo,integral",
    ),
    "controllers": ("control-all,random,single,pair,bandit,ppo,correction,planner", "ppo"),
}
LIVE = {"schedules": BASELINES["schedules"][0], "controllers": "control-all,pair,ppo"}


def scores(options: argparse.Namespace) -> None:
    """Train the baselines, and put their costs into the package."""
    for track in options.tracks:
        everyone, general = (options.agents, "") if options.agents else BASELINES[track]
        terms = {"track": track, "shipped": False, "seeds": options.seeds, "executor": Executor(options.jobs)}
        terms["datasets"] = options.families
        results = [benchmark_suite(options.out / track, agents=everyone, **terms)]
        results += [benchmark_suite(options.out / track, agents=general, left_out=True, **terms)] if general else []
        if failures := results[0]["failures"] | results[-1]["failures"]:
            raise SystemExit(failures)
        merged = {key: results[0][key] | results[-1][key] for key in ("costs", "paper")}
        rounded = json.loads(json.dumps(merged), parse_float=lambda text: float(f"{float(text):.5g}"))
        kept = {key: results[0][key] for key in ("track", "datasets", "steps", "versions")}
        write_text(shipped_file(track), json.dumps({"format": 1} | kept | rounded, separators=(",", ":")) + "\n")


def live(options: argparse.Namespace) -> None:
    """Run each baseline's first seed on the live solver."""
    for track in options.tracks:
        terms = {"track": track, "agents": options.agents or LIVE[track], "datasets": options.families, "seeds": 1}
        where = {"instances": options.data, "count": options.instances, "executor": Executor(options.jobs)}
        experiment.benchmark_live(options.out / f"live-{track}", shipped=False, **terms, **where)


def print_tables(options: argparse.Namespace) -> None:
    """Per track and family, the rank correlation, and each agent's integral over `control-all`'s: replayed / live."""
    for file in options.out.glob(f"live-*/{SUITE_RESULT}"):
        result = read_result(file)
        if not (solved := result["live"]):
            continue
        agents = [row["agent"] for row in solved["rows"] if row["agent"] != "control-all"]
        show(result["track"], "Correlation", *agents)
        for name, instances in solved["instances"].items():
            means = [
                {agent: np.log(scores_of(costs, agent)[name][:, : len(instances)]).mean() for agent in solved["costs"]}
                for costs in (result["costs"], solved["costs"])
            ]
            cells = (" / ".join(f"{np.exp(own[agent] - own['control-all']):.2f}" for own in means) for agent in agents)
            show(f"`{name}`", f"{solved['agreement'].get(name, np.nan):.2f}", *cells)


PARTS = {"scores": scores, "live": live}

if __name__ == "__main__":
    parser = parser_of(__doc__, "runs/suite")
    parser.add_argument("--tracks", nargs="+", choices=BASELINES, default=list(BASELINES))
    parser.add_argument("--agents", help="in place of the baselines; it must name control-all")
    parser.add_argument("--families", nargs="+", default=SUITE)
    parser.add_argument("--instances", type=int, default=4, help="live instances per family")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--jobs", type=int, default=2)
    print_tables(run_parts(parser, PARTS))
