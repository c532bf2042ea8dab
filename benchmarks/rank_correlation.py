"""How well the offline scores on a bundled dataset rank schedules on the live solver. Run it on an idle machine."""

import argparse
from collections import defaultdict
from pathlib import Path

from scipy import stats

from heursched_env import Schedule, TauDataset
from heursched_env.data.formats.sources import BUNDLED
from heursched_env.evaluation import Setting, evaluate
from heursched_env.experiment import load_config
from heursched_env.instances import generate
from heursched_env.jobs import Executor
from heursched_env.training import Problem, train

ALPHA, SECONDS, INSTANCES, SEEDS = 0.95, 2.0, 6, 2


def varied(data: TauDataset) -> dict[str, Schedule]:
    """Twenty schedules, from well trained to random."""
    plans = [("integral", ALPHA, 1, 0), *(("greedy", alpha, 1, 0) for alpha in (0.5, ALPHA))]
    plans += [("search", alpha, 1, 0) for alpha in (0.8, ALPHA)]
    plans += [("ucb", ALPHA, steps, seed) for steps in (100, 3000) for seed in range(3)]
    plans += [("random", ALPHA, 1, seed) for seed in range(8)]
    learned = {
        f"{agent} {alpha} {steps} {seed}": train(Problem(data, alpha, steps), agent, seed).schedule
        for agent, alpha, steps, seed in plans
    }
    return learned | {"divers": data.schedule(Schedule.control())}


def main(family: str, out: Path, jobs: int) -> None:
    """Print the correlations for one family."""
    data, size = TauDataset.load(family, split="train"), load_config(f"dataset-{family}").record.train.size
    schedules, paths = varied(data), generate(family, out / "instances", count=INSTANCES, size=size, seed=42)
    settings = [Setting(name, schedule=schedule) for name, schedule in schedules.items()]
    result = evaluate(
        paths, settings, out / "live", baselines=(), time_limit=SECONDS, seeds=SEEDS, executor=Executor(jobs)
    )
    live = [result["summary"][name]["primal_integral"] for name in schedules]
    scores = [data.score(schedule) for schedule in schedules.values()]
    order = sorted(score.rank(ALPHA) for score in scores)
    offline = {
        "objective (α first, then cost)": [order.index(score.rank(ALPHA)) for score in scores],
        "cost alone": [score.cost for score in scores],
        "integral": [data.integral(schedule) for schedule in schedules.values()],
    }
    print(f"{family}: {len(schedules)} schedules, failed runs: {len(result['failures'])}")
    for name, values in offline.items():
        correlation = stats.spearmanr(values, live)
        print(f"  {name}: Spearman {correlation.statistic:.2f}, p = {correlation.pvalue:.2g}")
    integrals = defaultdict(list)
    for run in result["runs"]:
        integrals[run["setting"], run["seed"]].append(run["primal_integral"])
    first, second = ([stats.gmean(integrals[name, seed]) for name in schedules] for seed in range(2))
    print(f"  one solver seed against the other: Spearman {stats.spearmanr(first, second).statistic:.2f}")
    print(f"  live, the worst schedule has {max(live) / min(live):.1f}× the primal integral of the best", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--jobs", type=int, default=2)
    arguments = parser.parse_args()
    for name in BUNDLED:
        main(name, arguments.out / name, arguments.jobs)
