"""How well the replay of a recording's train split ranks twenty policies on live solves of other instances.

Run it on an idle machine; it resumes in --out.
"""

import argparse
from collections import defaultdict
from pathlib import Path

from loop_policies import policies
from scipy import stats

from heursched_env.control import Setting
from heursched_env.data.formats.solves_file import load_solves
from heursched_env.evaluation import evaluate
from heursched_env.jobs import Executor
from heursched_env.training.controllers import replay_integrals


def main() -> None:
    """Print each policy's two integrals, and their rank correlation."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("dataset", help="a recording of solves")
    parser.add_argument("instances", nargs="+", help="of the same family, and not in the train split")
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--seconds", type=float, default=5.0)
    parser.add_argument("--seeds", type=int, default=1)
    parser.add_argument("--solu", help="the best known values")
    parser.add_argument("--jobs", type=int, default=2)
    arguments = parser.parse_args()

    solves = load_solves(arguments.dataset)
    controllers = policies(solves)
    result = evaluate(
        arguments.instances,
        [Setting(name, schedule=controller) for name, controller in controllers.items()],
        arguments.out,
        baselines=(),
        time_limit=arguments.seconds,
        seeds=arguments.seeds,
        solu=arguments.solu,
        executor=Executor(arguments.jobs),
    )
    runs = defaultdict(list)
    for run in sorted(result["runs"], key=lambda run: (run["instance"], run["seed"])):
        runs[run["setting"]].append(run["primal_integral"] / arguments.seconds)
    live = [stats.gmean(runs[name]) for name in controllers]
    replayed = [
        stats.gmean(replay_integrals(controller, solves, split="train", horizon=arguments.seconds))
        for controller in controllers.values()
    ]

    print(f"{'policy':24} replay    live")
    for on_solver, on_replay, name in sorted(zip(live, replayed, controllers, strict=True)):
        print(f"{name:24} {on_replay:.4f}  {on_solver:.4f}")
    correlation = stats.spearmanr(replayed, live)
    print(f"{arguments.dataset}: Spearman {correlation.statistic:.2f}, p = {correlation.pvalue:.2g}")
    if all(len(own) > 1 for own in runs.values()):
        halves = [[stats.gmean(runs[name][half::2]) for name in controllers] for half in range(2)]
        print(f"one half of the live runs against the other: Spearman {stats.spearmanr(*halves).statistic:.2f}")
    print(f"failed runs: {len(result['failures'])}")


if __name__ == "__main__":
    main()
