"""A dataset and the leaderboards, the suite's among them, as tables and in a sentence."""

from collections.abc import Iterable

from heursched_env.data.suite import EVERY_FAMILY, FIRST_SUITE, SUITE, base_of
from heursched_env.report.tables import MISSING, Document, Table, number, with_interval
from heursched_env.training.entrants import REFERENCE
from heursched_env.training.schedules.judge import ranked
from heursched_env.training.suite.documents import LEFT_OUT

SUITE_SETTINGS = {"": "trained on each family", LEFT_OUT: "with the family left out"}


def dataset_table(summary: Document) -> Table:
    """Return the table of a dataset's heuristics, from the result of `summarize`."""
    rows = [
        [row["heuristic"], number(row["success_rate"], ".1%"), number(row["cost"]), number(row["setup"])]
        + (list(map(str, row["tau_quantiles"].values())) or [MISSING] * 4)
        + [number(share, ".0%") for share in row.get("success_by_list", {}).values()]
        for row in summary["heuristics"]
    ]
    splits = ", ".join(f"{count} {split}" for split, count in summary["splits"].items())
    instances = f"{summary['instances']} ({splits})" if splits else summary["instances"]
    note = f"Instances: {instances}; nodes: {summary['nodes']:,}, "
    note += f"of which {summary['solvable']:,} are solvable."
    if summary["degenerate"]:
        note += f" This dataset is degenerate: {summary['degenerate']}."
    columns = ["heuristic", "success", "cost/iter.", "set-up", "τ 10%", "τ 50%", "τ 90%", "τ max"]
    if lists := summary["heuristics"][0].get("success_by_list"):
        columns += [f"in {name}" for name in lists]
        note += " The last columns give the success at the nodes where each list of a schedule runs."
    return Table(f"Dataset {summary['name']}", columns, rows, note)


def leaderboard_tables(result: Document) -> list[Table]:
    """Return a benchmark's tables for the train split and, if it was scored, for the test split."""
    return [_train_table(result), _test_table(result)] if is_tested(result) else [_train_table(result)]


def is_tested(result: Document) -> bool:
    """Whether there are scores on unseen nodes. Where there were none, older results hold others under `test`."""
    return bool(result.get("held_out", True))


def is_adjusted(result: Document) -> bool:
    """Whether the benchmark has adjusted costs, which those of release 0.1.0 lack."""
    return "fallback_price" in result


def _cells(score: Document) -> list[str]:
    meets = "yes" if score["meets_alpha"] else "no"
    return [with_interval(score["relative"], ".3f"), number(score["coverage"], ".3f"), meets]


def _failed(agents: Iterable[str], columns: list[str]) -> list[list[str]]:
    return [[agent, "failed", *[MISSING] * (len(columns) - 2)] for agent in agents]


def _table(result: Document, split: str, columns: list[str], rows: list[list[str]], note: str) -> Table:
    remarks = [f"{row['name']}: {row['note']}." for row in result["rows"] if row.get("note")]
    remarks += [f"Warning: {warning}." for warning in result.get("warnings", ())]
    title = f"Offline on {result['dataset']['name']}, {split} split"
    return Table(title, columns, rows + _failed(result["failures"], columns), " ".join([note, *remarks]))


def _train_table(result: Document) -> Table:
    columns = ["agent", "cost / greedy", "coverage", "meets α", "over best", "over bound", "steps", "seconds"]
    rows = [
        [
            row["name"],
            *_cells(row["train"]),
            number(row["train"]["gap_to_best"], ".1%"),
            number(row["train"]["gap_to_bound"], ".1%"),
            number(row["steps"], ",.0f"),
            number(row["seconds"], ".1f"),
        ]
        for row in ranked(result["rows"], "train", result["alpha"])
    ]
    note = (
        f"α = {result['alpha']:g}, with no margin; seeds: {result['seeds']}; at most {result['steps']:,} env steps. "
        "Mean cost with a 95% bootstrap interval over seeds, and the lowest coverage of any seed."
    )
    return _table(result, "train", columns, rows, note)


def _test_table(result: Document) -> Table:
    if not is_adjusted(result):
        rows = [[row["name"], *_cells(row["test"])] for row in result["rows"]]
        note = (
            "Each agent's best seed on validation, with a 95% bootstrap interval over test instances. "
            "Rows that miss α come last, by their shortfall."
        )
        return _table(result, "test", ["agent", "cost / greedy", "coverage", "meets α"], rows, note)
    columns = ["agent", "adjusted cost / greedy", "cost / greedy", "coverage", "meets α", "margin"]
    rows = [
        [
            row["name"],
            with_interval(row["test"]["adjusted_relative"], ".3f"),
            *_cells(row["test"]),
            f"{row['margin']:g}",
        ]
        for row in result["rows"]
    ]
    note = (
        "Each agent's best seed and margin on validation, with 95% bootstrap intervals over test instances. "
        f"Ranked by adjusted cost: the cost plus {number(result['fallback_price'])} × the share of α that is missed."
    )
    return _table(result, "test", columns, rows, note)


def _first(dataset: str, agent: str, estimate: Document, measure: str) -> str:
    if agent == REFERENCE:
        return f"On the test split of {dataset}, no agent ranks above greedy"
    low, high = estimate["interval"]
    verdict = ": no clear difference" if low <= 1 <= high else ""
    doubt = f"95% interval {low:.2f} to {high:.2f}{verdict}" if low < high else "too little data for an interval"
    return (
        f"On the test split of {dataset}, {agent} ranks first: it has {estimate['ratio']:.2f} times greedy's "
        f"{measure} ({doubt})"
    )


def offline_answer(result: Document) -> str:
    """Say which agent ranks first on the test split, and by how much."""
    if not is_tested(result):
        return (
            f"{result['dataset']['name']} has too few solvable nodes to hold out a test split, so there is no evidence "
            "about unseen instances. Add instances to rank the agents."
        )
    row = result["rows"][0]
    score = row["test"]
    key, measure = ("adjusted_relative", "adjusted cost") if is_adjusted(result) else ("relative", "cost")
    coverage = f"{'meets' if score['meets_alpha'] else 'misses'} α at coverage {score['coverage']:.3f}"
    link = ", which" if row["name"] == REFERENCE else " and"
    return f"{_first(result['dataset']['name'], row['name'], score[key], measure)}{link} {coverage}."


def standings_table(result: Document) -> Table:
    """Return the leaderboard of a benchmark of controllers."""
    columns = ["agent", "integral / greedy", "integral", "seed", "controller"]
    rows = [
        [
            row["agent"],
            with_interval(row, ".3f"),
            number(row["integral"], ".4g"),
            str(row.get("seed", MISSING)),
            row["controller"] or MISSING,
        ]
        for row in result["standings"]
    ]
    whose = "Each agent's best seed on validation" if result["format"] > 1 else "Means over seeds, not the file's own"
    note = (
        f"Normalised primal integrals on the replay; lower is better. Test instances: {result['test_instances']}; "
        f"seeds: {result['seeds']}; at most {result['steps']:,} steps. {whose}, with a 95% interval over instances."
    )
    if result["test_instances"] < 2:
        note += " One test instance gives no interval, so its two ends are only the ratio again."
    title = f"Controllers on {', '.join(result['datasets'])}"
    return Table(title, columns, rows + _failed(result.get("failed", ()), columns), note)


def standings_answer(result: Document) -> str:
    """Say which agent's controller ranks first on the test split, and by how much."""
    row = result["standings"][0]
    return f"{_first(', '.join(result['datasets']), row['agent'], row, 'primal integral on the replay')}."


def by_setting(result: Document) -> dict[str, list[Document]]:
    """The leaderboard's rows, under the description of each setting that has any."""
    rows = {
        title: [row for row in result["rows"] if row["agent"].endswith(LEFT_OUT) == bool(suffix)]
        for suffix, title in SUITE_SETTINGS.items()
    }
    return {title: own for title, own in rows.items() if own}


def label(row: Document) -> str:
    """An agent's name within its setting."""
    return str(row["agent"].removesuffix(LEFT_OUT))


def _measure(result: Document) -> str:
    """What a score compares. Release 0.3.0 ranked schedules by the paper's cost."""
    return "adjusted cost" if result["format"] == 1 and result["track"] == "schedules" else "replayed primal integral"


def _family(name: str) -> str:
    return base_of(name) if name in EVERY_FAMILY else name


def beside_live_tables(result: Document) -> list[Table]:
    """The replayed and the live scores side by side, if there are live ones."""
    if not (live := result.get("live")):
        return []
    rows = [[row["agent"], number(row["replayed"], ".2f"), with_interval(row["score"])] for row in live["rows"]]
    note = (
        "Primal integrals over greedy's, as interquartile means over the same instances and seeds. "
        f"Instances: {sum(map(len, live['instances'].values()))}. Installed engines may run."
    )
    if live["skipped"]:
        note += f" Left out, since their instances were not given: {', '.join(live['skipped'])}."
    names = list(live["instances"])
    by_family = [[row["agent"], *(number(row["families"][name], ".2f") for name in names)] for row in live["rows"]]
    if live["agreement"]:
        by_family.append(["rank correlation", *(number(live["agreement"].get(name), ".2f") for name in names)])
    about = "Interquartile means." + " The last row compares the agents' order with the replay's." * bool(
        live["agreement"]
    )
    return [
        Table("The replay beside live solves", ["agent", "replayed score", "live score"], rows, note),
        Table("Live scores by family", ["agent", *map(_family, names)], by_family, about),
    ]


def suite_tables(result: Document) -> list[Table]:
    """Per setting, the leaderboard and the scores by family."""
    return [table(result, *item) for item in by_setting(result).items() for table in (_suite_leaderboard, _families)]


def _suite_leaderboard(result: Document, setting: str, rows: list[Document]) -> Table:
    columns = ["agent", "score", "beats greedy", "validation", "seeds", "steps", "source"]
    has_paper = any(row.get("cost") for row in rows)
    columns += ["cost", "coverage"] * has_paper
    cells = [
        [
            label(row),
            with_interval(row["score"]),
            with_interval(row["beats_greedy"]),
            number(row["validation"], ".2f"),
            str(row["seeds"]),
            f"{row['steps']:,}",
            "shipped" if row["shipped"] else "this run",
            *(number(row[key], ".2f") for key in ("cost", "coverage") if has_paper),
        ]
        for row in rows
    ]
    failed = [name for name in result["failures"] if SUITE_SETTINGS[LEFT_OUT * name.endswith(LEFT_OUT)] == setting]
    cells += _failed((name.removesuffix(LEFT_OUT) for name in failed), columns)
    note = (
        f"A score is the {_measure(result)} on a test instance over greedy's; lower is better. Shown are its "
        "interquartile mean over families, instances and seeds, and the share of scores below 1, with 95% intervals. "
        "With one seed, an interval leaves out the noise of training."
    ) + " Cost, over greedy's, and coverage are the paper's measures." * has_paper
    return Table(f"Suite of {result['track']}, {setting}", columns, cells, note)


def _families(result: Document, setting: str, rows: list[Document]) -> Table:
    names = result["datasets"]
    cells = [[label(row), *(number(row["families"][name], ".2f") for name in names)] for row in rows]
    columns = ["agent", *map(_family, names)]
    return Table(f"Scores by family, {setting}", columns, cells, "Interquartile means over instances and seeds.")


def suite_answer(result: Document) -> str:
    """Say where the best of the agents that were run stands."""
    setting, rows = next(iter(by_setting(result).items()))
    ranked = [row for row in rows if row["agent"] != "planner"] or rows
    place, row = next((item for item in enumerate(ranked, 1) if not item[1]["shipped"]), (1, ranked[0]))
    low, high = row["score"]["interval"]
    where = "the suite" if set(result["datasets"]) in (set(SUITE), set(FIRST_SUITE)) else ", ".join(result["datasets"])
    live = next((item for item in (result.get("live") or {"rows": []})["rows"] if item["agent"] == row["agent"]), None)
    return (
        f"On {where}, {setting}, {label(row)} ranks {place} of {len(ranked)}: it has {row['score']['ratio']:.2f} times "
        f"greedy's {_measure(result)} (95% interval {low:.2f} to {high:.2f})."
    ) + (f" On the live solver it has {with_interval(live['score'])} times greedy's." if live else "")
