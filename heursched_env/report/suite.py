"""A benchmark on the suite as tables, and in a sentence."""

from heursched_env.data.suite import PREFIX, SUITE
from heursched_env.report.tables import MISSING, Document, Table, number, with_interval
from heursched_env.training.suite.documents import LEFT_OUT

COSTS = {"schedules": "adjusted cost", "controllers": "replayed primal integral"}
SETTINGS = {"": "trained on each family", LEFT_OUT: "with the family left out"}


def by_setting(result: Document) -> dict[str, list[Document]]:
    """The leaderboard's rows, under the description of each setting that has any."""
    rows = {
        title: [row for row in result["rows"] if row["agent"].endswith(LEFT_OUT) == bool(suffix)]
        for suffix, title in SETTINGS.items()
    }
    return {title: own for title, own in rows.items() if own}


def label(row: Document) -> str:
    """An agent's name within its setting."""
    return str(row["agent"].removesuffix(LEFT_OUT))


def suite_tables(result: Document) -> list[Table]:
    """Per setting, the leaderboard and the scores by family."""
    return [table(result, *item) for item in by_setting(result).items() for table in (_leaderboard, _families)]


def _leaderboard(result: Document, setting: str, rows: list[Document]) -> Table:
    columns = ["agent", "score", "beats greedy", "validation", "seeds", "steps", "source"]
    cells = [
        [
            label(row),
            with_interval(row["score"]),
            with_interval(row["beats_greedy"]),
            number(row["validation"], ".2f"),
            str(row["seeds"]),
            f"{row['steps']:,}",
            "shipped" if row["shipped"] else "this run",
        ]
        for row in rows
    ]
    failed = [name for name in result["failures"] if SETTINGS[LEFT_OUT * name.endswith(LEFT_OUT)] == setting]
    cells += [[name.removesuffix(LEFT_OUT), "failed", *[MISSING] * (len(columns) - 2)] for name in failed]
    note = (
        f"A score is the {COSTS[result['track']]} on a test instance over greedy's; lower is better. Shown are its "
        "interquartile mean over families, instances and seeds, and the share of scores below 1, with 95% intervals. "
        "With one seed, an interval leaves out the noise of training."
    )
    return Table(f"Suite of {result['track']}, {setting}", columns, cells, note)


def _families(result: Document, setting: str, rows: list[Document]) -> Table:
    names = result["datasets"]
    cells = [[label(row), *(number(row["families"][name], ".2f") for name in names)] for row in rows]
    columns = ["agent", *(name.removeprefix(PREFIX) for name in names)]
    return Table(f"Scores by family, {setting}", columns, cells, "Interquartile means over instances and seeds.")


def suite_answer(result: Document) -> str:
    """Say where the best of the agents that were run stands."""
    setting, rows = next(iter(by_setting(result).items()))
    ranked = [row for row in rows if row["agent"] != "planner"] or rows
    place, row = next((item for item in enumerate(ranked, 1) if not item[1]["shipped"]), (1, ranked[0]))
    low, high = row["score"]["interval"]
    where = "the suite" if set(result["datasets"]) == set(SUITE) else ", ".join(result["datasets"])
    return (
        f"On {where}, {setting}, {label(row)} ranks {place} of {len(ranked)}: it has {row['score']['ratio']:.2f} times "
        f"greedy's {COSTS[result['track']]} (95% interval {low:.2f} to {high:.2f})."
    )
