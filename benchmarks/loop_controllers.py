"""Train controllers on one family, and on all families but that one, and compare them on the replay and live.

The files are OUT/FAMILY/AGENT.npz and OUT/FAMILY/AGENT-left-out.npz. With --live FAMILY INSTANCE..., that family's
controllers also run on these instances beside `control-all`. It resumes in --out.
"""

import argparse
from pathlib import Path

from scipy import stats

from heursched_env import Controller, Schedule
from heursched_env.control import Setting
from heursched_env.data.formats.solves_file import BUNDLED_SOLVES
from heursched_env.evaluation import evaluate
from heursched_env.jobs import Executor
from heursched_env.training.controllers import replay_integrals, train_controller
from heursched_env.training.controllers.task import DEFAULT_STEPS


def controllers_of(family: str, arguments: argparse.Namespace) -> dict[str, Controller]:
    """The family's controllers by name, trained unless the output folder holds them."""
    others = [name for name in arguments.datasets if name != family]
    plans = {agent: (agent, [family]) for agent in arguments.agents}
    plans |= {f"{agent}-left-out": (agent, others) for agent in arguments.left_out if others}
    controllers = {}
    for name, (agent, datasets) in plans.items():
        path = arguments.out / Path(family).name / f"{name}.npz"
        if not path.exists():
            train_controller(datasets, agent, steps=arguments.steps, seed=arguments.seed).save(path)
        controllers[name] = Controller.load(path)
    return controllers


def on_replay(family: str, controllers: dict[str, Controller], split: str) -> None:
    """Print each controller's integral relative to that of `control-all`."""
    control = stats.gmean(replay_integrals(Schedule.control_all(), family, split=split))
    for name, controller in controllers.items():
        ratio = stats.gmean(replay_integrals(controller, family, split=split)) / control
        print(f"{family}, replay of {split}: {name} has {ratio:.2f} of control-all", flush=True)


def live(family: str, instances: list[str], controllers: dict[str, Controller], arguments: argparse.Namespace) -> None:
    """Print the same for live solves. The folder OUT/FAMILY/live holds the report."""
    result = evaluate(
        instances,
        [Setting(name, schedule=controller) for name, controller in controllers.items()],
        arguments.out / Path(family).name / "live",
        baselines=[Setting("control-all", schedule=Schedule.control_all())],
        time_limit=arguments.seconds,
        seeds=arguments.seeds,
        solu=arguments.solu,
        executor=Executor(arguments.jobs),
    )
    control = result["summary"]["control-all"]["primal_integral"]
    for name in controllers:
        ratio = result["summary"][name]["primal_integral"] / control
        print(f"{family}, live: {name} has {ratio:.2f} of control-all", flush=True)


def main() -> None:
    """Go through the families that --live names, or else through all."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, required=True)
    parser.add_argument("--datasets", nargs="+", default=BUNDLED_SOLVES, help="bundled names or files")
    parser.add_argument("--agents", nargs="*", default=["greedy", "bandit", "ppo"], help="trained on each family")
    parser.add_argument("--left-out", nargs="*", default=["bandit", "ppo"], help="trained on the other families")
    parser.add_argument("--steps", type=int, default=DEFAULT_STEPS)
    parser.add_argument("--seed", type=int, default=0, help="of the trainings")
    parser.add_argument("--split", default="test", help="of the replay")
    parser.add_argument("--live", nargs="+", action="append", default=[], metavar=("FAMILY", "INSTANCE"))
    parser.add_argument("--seconds", type=float, default=20.0)
    parser.add_argument("--seeds", type=int, default=1, help="of the live solves")
    parser.add_argument("--solu", help="the best known values")
    parser.add_argument("--jobs", type=int, default=2)
    arguments = parser.parse_args()
    for family, *instances in arguments.live or [[name] for name in arguments.datasets]:
        controllers = controllers_of(family, arguments)
        on_replay(family, controllers, arguments.split)
        if instances:
            live(family, instances, controllers, arguments)


if __name__ == "__main__":
    main()
