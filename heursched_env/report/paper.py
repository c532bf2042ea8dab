"""A run in paper mode as the tables of Chmiela et al. (2021), and that paper's claims beside it."""

import re
import statistics
from collections.abc import Iterator, Mapping, Sequence

from heursched_env.evaluation.comparison import Pair, beats, estimate_of, pairs_of, ratio_of
from heursched_env.evaluation.documents import Estimate
from heursched_env.report.tables import MISSING, Document, Table, number, with_interval

# SMAC "does no better" if its interval rules out a gain of more than this.
NEGLIGIBLE = 0.05


def paper_tables(live: Document, datasets: Mapping[str, Document], others: Mapping[str, Document]) -> list[Table]:
    """The tables of an evaluation in paper mode.

    `datasets` are the summaries of what the run has recorded, and `others` the evaluations of its further experiments.
    """
    if not live["paper_mode"] or "default" not in live["summary"]:
        return []
    tables = [_claims(live, others), _relative_integrals(live), _shares(live), _success_rates(datasets)]
    return [table for table in tables if table.rows]


def _size(name: str) -> int:
    """The lower end of the range of sizes that ends the name of a schedule or of a folder; 0 if there is none."""
    found = re.search(r"(\d+)-\d+$", name)
    return int(found[1]) if found else 0


def _of_kind(live: Document, kind: str) -> list[str]:
    """The schedules from `smac`, those with `lns`, or the `greedy` ones of divers."""
    prefixes = ("smac", "lns")
    return [name for name in live["schedules"] if next(filter(name.startswith, prefixes), "greedy") == kind]


def _with_counterparts(live: Document, kind: str) -> Iterator[tuple[str, str]]:
    """Each schedule of a kind, and the greedy one that was trained on the same size."""
    greedy = {_size(name): name for name in _of_kind(live, "greedy")}
    return ((name, greedy[_size(name)]) for name in _of_kind(live, kind) if _size(name) in greedy)


def _claims(live: Document, others: Mapping[str, Document]) -> Table:
    def greedy_over(baseline: str, result: Document = live) -> list[Pair]:
        return [pair for name in _of_kind(result, "greedy") for pair in pairs_of(result["runs"], name, baseline)]

    def over_greedy(kind: str) -> list[Pair]:
        return [pair for names in _with_counterparts(live, kind) for pair in pairs_of(live["runs"], *names)]

    larger = [pair for pair in greedy_over("default") if 0 < _size(pair[0]["setting"]) < _size(pair[0]["group"])]
    claims = [
        ("Greedy beats default SCIP", "greedy / default", "0.58–0.99", greedy_over("default")),
        ("Greedy beats tuned SCIP", "greedy / tuned", "better on 68–76%", greedy_over("tuned")),
        ("Schedules carry over to larger sizes", "greedy / default, larger", "0.58–0.96", larger),
        ("Adding LNS helps", "with LNS / greedy", "better in 14 of 25 cells", over_greedy("lns")),
        ("SMAC does no better", "SMAC / greedy", "better on 36–54%", over_greedy("smac")),
        ("Greedy beats the unlearned control", "greedy / control", "not tested", greedy_over("control")),
    ]
    for name, other in others.items():
        for baseline in ("default", "tuned", "control"):
            pairs = greedy_over(baseline, other)
            claims.append((f"On {name}, greedy beats {baseline}", f"greedy / {baseline}", "not tested", pairs))
    rows = []
    for claim, measure, published, pairs in claims:
        if pairs:
            estimate = estimate_of(pairs)
            verdict = _verdict(estimate, is_negative=measure.startswith("SMAC"))
            rows.append([claim, published, measure, with_interval(estimate), str(estimate["instances"]), verdict])
    note = (
        "Geometric means of ratios of primal integrals, with 95% intervals over instances. A claim holds or fails only "
        f"if the interval says so. That about SMAC holds if the interval rules out a gain of over {NEGLIGIBLE:.0%}."
    )
    return Table("The paper's claims", ["claim", "the paper", "ratio", "here", "instances", "verdict"], rows, note)


def _verdict(estimate: Estimate, *, is_negative: bool) -> str:
    """Whether the ratio is below 1, or for a negative claim, whether it is not."""
    verdict = estimate["verdict"]
    if verdict == "better":
        return "fails" if is_negative else "holds"
    if is_negative and verdict and estimate["interval"] and estimate["interval"][0] > 1 - NEGLIGIBLE:
        return "holds"
    return "fails" if verdict == "worse" else "cannot be told"


def _relative_integrals(live: Document) -> Table:
    groups = list(dict.fromkeys(run["group"] for run in live["runs"]))
    rows = []
    for name in (name for name in live["summary"] if name != "default"):
        pairs = pairs_of(live["runs"], name, "default")
        sets = [*([pair for pair in pairs if pair[0]["group"] == group] for group in groups), pairs]
        rows.append([name, *(_mean_and_deviation(list(map(ratio_of, chosen))) for chosen in sets)])
        rows.append([f"{name}, geometric", *(with_interval(estimate_of(chosen)) for chosen in sets)])
    note = "Primal integral over default SCIP's per set of test instances: the mean ± the standard deviation, as in "
    note += "the paper, and the geometric mean with its 95% interval."
    return Table("Relative primal integral", ["trained \\ tested", *groups, "all"], rows, note)


def _mean_and_deviation(values: Sequence[float]) -> str:
    if len(values) < 2:
        return number(values[0] if values else None, ".2f")
    return f"{statistics.mean(values):.2f} ± {statistics.stdev(values):.2f}"


def _shares(live: Document) -> Table:
    rival = "tuned" if "tuned" in live["summary"] else "default"
    names = [(name, rival) for name in live["schedules"]]
    names += [*_with_counterparts(live, "smac"), *_with_counterparts(live, "lns")]
    rows = []
    for setting, baseline in names:
        pairs = pairs_of(live["runs"], setting, baseline)
        unsolved = [pair for pair in pairs if not all(run["solved"] for run in pair)]
        integrals = _share([ratio_of(pair) < 1 for pair in pairs])
        rows.append([setting, baseline, integrals, _share(list(map(_ends_better, unsolved))), str(len(unsolved))])
    note = "Shares of the solves in which the schedule is strictly better. That of the bound is among the open ones, "
    note += "which not both have solved."
    columns = ["schedule", "against", "better primal integral", "better primal bound", "open"]
    return Table("Shares of instances", columns, rows, note)


def _ends_better(pair: Pair) -> bool:
    own, other = (run["objective"] for run in pair)
    return own is not None and (other is None or beats(own, other, pair[0]["sense"]))


def _share(flags: Sequence[bool]) -> str:
    return f"{statistics.mean(flags):.2f}" if flags else MISSING


def _success_rates(datasets: Mapping[str, Document]) -> Table:
    rates = [{row["heuristic"]: row["success_rate"] for row in item["heuristics"]} for item in datasets.values()]
    names = dict.fromkeys(name for own in rates for name in own)
    rows = [[name, *(number(own.get(name), ".1%") for own in rates)] for name in names]
    note = "The share of recorded nodes at which a heuristic succeeds, per recording."
    return Table("Success rates", ["heuristic", *datasets], rows, note)
