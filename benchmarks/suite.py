"""The scores that ship with the suite, and the figures of docs/suite.md.

    python benchmarks/suite.py --data DATA --out runs/suite [PART ...]

DATA is laid out as docs/results.md says. The parts are the keys of PARTS, and by default all of them run. `scores`
writes into the package. The same command resumes, and ends by printing the tables of all that is finished.
"""

import argparse
import json
import statistics
from pathlib import Path
from typing import Any

from fixed_policies import policies
from parts import parser_of, ratio_cells, run_parts
from scipy import stats

from heursched_env import SUITE, control, evaluation, instances
from heursched_env.data import read_recording
from heursched_env.data.formats.solves_file import load_solves
from heursched_env.data.suite import NODES, PREFIX, suite_file
from heursched_env.experiment import bundled as recording
from heursched_env.experiment.bundled import series_instances
from heursched_env.files import write_text
from heursched_env.instances.solu import Known, update_solu
from heursched_env.jobs import Executor
from heursched_env.results import read_result
from heursched_env.training.controllers import replay_integrals
from heursched_env.training.suite import benchmark_suite
from heursched_env.training.suite.documents import LEFT_OUT, shipped_file

# Per track, the baselines, and those of them that are also trained with the family left out.
BASELINES = {
    "controllers": ("random,single,pair,control-all,bandit,ppo,correction,planner", "bandit,ppo,correction"),
    "schedules": ("random,greedy-trimmed,ucb,thompson,exp3,linucb,ppo,search,integral", "search,integral"),
}
# The trained settings that run live: the track, and the row whose first seed it is.
TRAINED = {
    "greedy": ("controllers", "greedy"),
    "pair": ("controllers", "pair"),
    "ppo": ("controllers", "ppo"),
    "bandit left out": ("controllers", f"bandit{LEFT_OUT}"),
    "correction left out": ("controllers", f"correction{LEFT_OUT}"),
    "greedy schedule": ("schedules", "greedy"),
    "integral schedule": ("schedules", "integral"),
}
PAIRS = (
    ("integral schedule", "greedy schedule"),
    ("ppo", "pair"),
    ("ppo", "control-all"),
    ("bandit left out", "control-all"),
    ("correction left out", "control-all"),
)
AGREEMENT = ("Replay and live", "Live and live", "Place: replay", "Place: live", "`ppo`: replay", "`ppo`: live")


def scores(options: argparse.Namespace) -> None:
    """Train the baselines, and put their costs into the package."""
    for track, (everyone, general) in BASELINES.items():
        terms = {"track": track, "shipped": False, "seeds": options.seeds, "executor": Executor(options.jobs)}
        results = [
            benchmark_suite(options.out / track, agents=everyone, **terms),
            benchmark_suite(options.out / track, agents=general, left_out=True, **terms),
        ]
        if failures := results[0]["failures"] | results[1]["failures"]:
            raise SystemExit(failures)
        merged = results[0]["costs"] | results[1]["costs"]
        kept = {key: results[0][key] for key in ("format", "track", "datasets", "steps", "versions")}
        costs = json.loads(json.dumps(merged), parse_float=lambda text: float(f"{float(text):.5g}"))
        write_text(shipped_file(track), json.dumps(kept | {"costs": costs}, separators=(",", ":")) + "\n")


def instances_of(name: str, options: argparse.Namespace) -> tuple[list[Path], Path]:
    """The first instances of the split, and a file of the values that the replay measures against."""
    family = name.removeprefix(PREFIX)
    folder = options.out / "instances" / name
    if family in recording.GENERATED:
        terms = {"size": recording.GENERATED[family], "seed": recording.SEEDS[options.split]}
        paths = instances.generate(family, folder, count=options.instances, **terms)
    else:
        numbers = {"": recording.NUMBERS[options.split][: options.instances]}
        paths = series_instances(family, [options.data / "families" / family], numbers)[""]
    best = {item.name: item.best for item in load_solves(name).instances}
    records = read_recording(suite_file(name, NODES))
    update_solu(folder / "best.solu", {item.name: Known("best", item.sign * best[item.name]) for item in records})
    return paths, folder / "best.solu"


def first_seeds(options: argparse.Namespace) -> dict[str, dict[str, Path]]:
    """The file of each of `TRAINED`, by family. What `scores` has trained is not trained again."""
    files = {}
    for label, (track, row) in TRAINED.items():
        terms = {"track": track, "seeds": 1, "shipped": row != "greedy", "executor": Executor(options.jobs)}
        agent = row.removesuffix(LEFT_OUT)
        result = benchmark_suite(options.out / track, agents=agent, left_out=agent != row, **terms)
        files[label] = {name: options.out / track / own[0] for name, own in result["files"][row].items()}
    return files


def live(options: argparse.Namespace) -> None:
    """Solve with fixed and trained policies for as long as an episode lasts, and replay the controllers."""
    files = first_seeds(options)
    for name in options.families:
        folder = options.out / options.split / name
        paths, solu = instances_of(name, options)
        trained = {label: control.load(own[name]).schedule for label, own in files.items()}
        settings = [
            control.Setting(key, schedule=item) for key, item in (policies(load_solves(name)) | trained).items()
        ]
        terms = {"solu": solu, "time_limit": load_solves(name).horizon, "executor": Executor(options.jobs)}
        evaluation.evaluate(paths, [], folder, baselines=settings, **terms)
        replayed = {
            item.name: stats.gmean(replay_integrals(item.schedule, name, split=options.split, episodes=8))
            for item in settings
            if not item.name.endswith("schedule")
        }
        (folder / "replayed.json").write_text(json.dumps(replayed))


def agreement(folder: Path) -> list[str]:
    """The cells of `AGREEMENT`. The live runs' two halves show their own noise."""
    replayed = json.loads((folder / "replayed.json").read_text())
    runs = sorted(read_result(folder / "evaluation.json")["runs"], key=lambda run: run["instance"])
    own = {name: [run["primal_integral"] for run in runs if run["setting"] == name] for name in replayed}
    whole, *halves = (
        [stats.gmean(values[part]) for values in own.values()]
        for part in (slice(None), slice(0, None, 2), slice(1, None, 2))
    )
    both = (list(replayed.values()), whole)
    usual, trained = map(list(replayed).index, ("control-all", "ppo"))
    return [
        *(f"{stats.spearmanr(*pair).statistic:.2f}" for pair in (both, halves)),
        *(f"{stats.rankdata(values)[usual]:.0f}" for values in both),
        *(f"{values[trained] / values[usual]:.2f}" for values in both),
    ]


def card(name: str) -> list[str]:
    """The sizes and limits of a family's recording."""
    solves = load_solves(name)
    records = read_recording(suite_file(name, NODES))
    references = {item.name: item.reference for item in solves.instances}
    calls = [recording.call_counts(solves.split(split)) for split in recording.NUMBERS]
    fewest = min(own[item.heuristic] for own in calls for item in solves.actions[1:] if item[0] not in solves.masked)
    beaten = sum(item.best < references[item.name] - 1e-6 * abs(item.best) for item in solves.instances)
    masked = dict.fromkeys(f"`{item.partition('@')[0]}`" for item in solves.masked)
    return [
        f"{statistics.median(item.nonzeros for item in solves.instances):,.0f}",
        str(sum(len(item.nodes) for item in records)),
        f"{sum(sum(own.values()) for own in calls):,}",
        str(fewest),
        str(beaten),
        ", ".join(masked) or "–",
    ]


def print_tables(options: argparse.Namespace) -> None:
    """The cards, and the live ratios, as Markdown."""

    def show(*cells: object) -> None:
        print(f"| {' | '.join(map(str, cells))} |")

    show("Name", "Nonzeros", "Nodes", "Calls", "Fewest", "Beaten", "Masked")
    for name in SUITE:
        show(f"`{name}`", *card(name))
    root = options.out / options.split
    finished = [name for name in SUITE if (root / name / "replayed.json").exists()]
    show("Name", *AGREEMENT)
    for name in finished:
        show(f"`{name}`", *agreement(root / name))
    runs: dict[str, list[Any]] = {name: read_result(root / name / "evaluation.json")["runs"] for name in finished}
    show("Name", *(cell for pair in PAIRS for cell in (" / ".join(pair), "Interval")))
    everything = [run for own in runs.values() for run in own]
    for name, own in (runs | {"All": everything}).items() if runs else ():
        show(f"`{name}`", *(cell for pair in PAIRS for cell in ratio_cells(own, *pair)))


PARTS = {"scores": scores, "live": live}

if __name__ == "__main__":
    parser = parser_of(__doc__, "runs/suite")
    parser.add_argument("--families", nargs="+", default=SUITE, help="those that run live")
    parser.add_argument("--split", default="test", help="of the live solves")
    parser.add_argument("--instances", type=int, default=3, help="live instances per family")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--jobs", type=int, default=2)
    print_tables(run_parts(parser, PARTS))
