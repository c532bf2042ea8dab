"""Results as tables of plain text, for the terminal, the page and CSV files alike."""

import csv
import io
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from heursched_env.data.formats.table import as_text
from heursched_env.evaluation.comparison import FEWEST_INSTANCES, compare
from heursched_env.evaluation.scoring import GOAL_DESCRIPTIONS

Document = Mapping[str, Any]
MISSING = "–"

MEASURES = {
    "primal_integral": "Primal integral",
    "final_gap": "Final primal gap to the reference †",
    "time_to_first": "Time to first incumbent (s)",
    "time_to_best": "Time to best incumbent (s)",
    "objective": "Best incumbent †",
    "dual_bound": "Dual bound †",
    "dual_gap": "Dual bound's gap to the reference †",
    "heuristic_calls": "Heuristic calls *",
    "heuristic_seconds": "Heuristic time (s) *",
    "heuristic_incumbents": "Heuristic incumbents * †",
    "heuristic_success_rate": "Heuristic success rate * †",
    "gap": "Gap between the bounds †",
    "primal_dual_integral": "Primal-dual integral",
    "seconds": "Solving time (s)",
    "seconds_shifted": "Solving time, shift 1 s",
    "nodes": "Nodes",
    "runs": "Runs",
    "solved": "… solved",
    "no_incumbent": "… with no incumbent",
    "infinite_gap": "… with an infinite gap",
    "failed": "… failed",
}
_FORMS = {"final_gap": ".2%", "dual_gap": ".2%", "gap": ".2%", "objective": ",.6g", "dual_bound": ",.6g"}
_NONE = "no known solution"
_STATUSES = {"optimal": "proven optimal", "infeasible": "infeasible", "unbounded": "unbounded", "best": "best known"}


@dataclass(frozen=True)
class Table:
    """Rows of text under a title, with a note on how to read them."""

    title: str
    columns: list[str]
    rows: list[list[str]]
    note: str = ""

    def csv(self) -> str:
        """The table as CSV, in which a spreadsheet takes no cell for a formula."""

        def safe(cell: str) -> str:
            return cell if re.fullmatch(r"[+-]?[\d.,]+%?", cell) else as_text(cell)

        text = io.StringIO()
        csv.writer(text).writerows([safe(cell) for cell in row] for row in [self.columns, *self.rows])
        return "\ufeff" + text.getvalue()  # the mark tells a spreadsheet that α is UTF-8


def number(value: float | None, form: str = "") -> str:
    """A number in the format `form`, by default with three digits, or a dash for None."""
    if value is None:
        return MISSING
    return format(round(value, 12) + 0, form or (",.0f" if abs(value) >= 999.5 else ".3g"))


def with_interval(estimate: Document, form: str = ".2f") -> str:
    """An estimate's ratio, and its interval in brackets if it has one."""
    low, high = estimate["interval"] or (None, None)
    ratio = number(estimate["ratio"], form)
    return ratio if number(low, form) == number(high, form) else f"{ratio} [{low:{form}}, {high:{form}}]"


def race_table(name: str, race: Document) -> Table:
    """The standings of one of `run`'s races."""
    rows = [
        [row["name"], number(row["primal_integral"]), number(row.get("final_gap"), ".2%"), number(row["seconds"])]
        for row in race["rows"]
    ]
    note = f"Means on validation instances, ranked by {GOAL_DESCRIPTIONS[race.get('goal', 'balanced')]}. "
    note += "The final gaps are to the best solution of the race."
    columns = ["candidate", "primal integral", "final gap to best found", "solving time (s)"]
    return Table(f"Race for {name}", columns, rows, note)


def round_table(position: int, standings: Document) -> Table:
    """The standings after one round of `tune`'s race."""
    rows = [[row["name"], number(row["ratio"], ".2f")] for row in standings["rows"]]
    note = f"Instances: {len(standings['instances'])}; limit: {standings['limit']:g} s. These ratios chose the winner, "
    note += "so they flatter it."
    return Table(f"Race, round {position}", ["candidate", "loss / leader's"], rows, note)


def live_tables(result: Document) -> list[Table]:
    """The tables of a live evaluation."""
    tables = [_measures(result), _comparisons(result), _proofs(result), _matrix(result)]
    return [table for table in tables if table.rows]


def _measures(result: Document) -> Table:
    means = result["summary"].values()
    rows = [[label, *(number(own.get(key), _FORMS.get(key, "")) for own in means)] for key, label in MEASURES.items()]
    note = "Shifted geometric means; † arithmetic means. * Only the heuristics that some schedule here covers; "
    note += f"their success rate is incumbents per call. {_gaps_note(result)}"
    return Table("Live measures", ["measure", *result["summary"]], rows, note)


def _pair(item: Document) -> str:
    return f"{item['setting']} / {item['baseline']}"


def _terms(result: Document) -> str:
    return f"Instances: {len(result['best_known'])}; seeds: {result['seeds']}; limit: {result['time_limit']:g} s."


def _comparisons(result: Document) -> Table:
    rows = []
    for item in result["comparisons"]:
        integral = item["primal_integral"]
        test = [number(integral["p_value"], ".2g"), integral["verdict"] or MISSING, number(integral["win_rate"], ".0%")]
        gaps = [" / ".join(number(gap, ".1%") for gap in item[key]) for key in ("final_gap", "dual_gap")]
        rows.append([_pair(item), with_interval(integral), *test, *gaps])
    note = (
        f"{_terms(result)} Geometric means of paired ratios; below 1 is better. The 95% interval, p and the verdict "
        f"are from one paired t test over instances, and a verdict needs {FEWEST_INSTANCES} instances. Both gaps are "
        f"means. {_gaps_note(result)} {_reference_sources(result)}"
    )
    columns = ["pair", "primal integral", "p", "verdict", "wins", *_gap_columns(result)]
    return Table("Live comparison", columns, rows, note)


def _proofs(result: Document) -> Table:
    rows = []
    for item in result["comparisons"]:
        plain = item["time_to_optimality"]
        if plain["instances"]:
            shifted = with_interval(item["time_to_optimality_shifted"])
            rows.append(
                [_pair(item), with_interval(plain), plain["verdict"] or MISSING, shifted, str(plain["instances"])]
            )
    note = "Paired ratios over the instances that either side solved. The shift adds 1 s to both times."
    return Table("Live time to optimality", ["pair", "ratio", "verdict", "with shift", "instances"], rows, note)


def _matrix(result: Document) -> Table:
    matrix = result["matrix"]
    rows = [[name, *map(with_interval, groups.values())] for name, groups in matrix.items()]
    baseline = result["comparisons"][0]["baseline"] if matrix else ""
    note = f"Primal integral relative to {baseline}, per folder of test instances."
    return Table("Live comparison by group", ["setting", *next(iter(matrix.values()), ())], rows, note)


def winner_table(result: Document, winner: str) -> Table:
    """The winner first, then each other setting, with the winner's ratio to it."""
    rows = []
    for name in dict.fromkeys([winner, *result["summary"]]):
        means = result["summary"][name]
        own = [number(means["primal_integral"]), number(means["final_gap"], ".2%"), number(means["dual_gap"], ".2%")]
        if name == winner:
            rows.append([f"{name} (winner)", *own, "", ""])
        else:
            integral = compare(result["runs"], winner, name)["primal_integral"]
            rows.append([name, *own, with_interval(integral), integral["verdict"] or MISSING])
    columns = ["setting", "primal integral", *_gap_columns(result), "winner's integral / this", "verdict"]
    note = f"{_terms(result)} {_gaps_note(result)} {_reference_sources(result)}"
    return Table("The winner beside each baseline", columns, rows, note)


@dataclass(frozen=True)
class Yardstick:
    """What an evaluation's gaps are measured against: for a column's head, for a sentence, and what to beware of."""

    short: str
    words: str
    caveat: str = ""


def yardstick(result: Document) -> Yardstick:
    """What the references amount to. They are called the optimum only if each of them is proven."""
    valued = [item for item in result["references"].values() if item["value"] is not None]
    unproven = [item for item in valued if item["status"] != "optimal"]
    if valued and not unproven:
        return Yardstick("optimum", "the proven optimum")
    # A search is a solve of the same command, and often no longer than those that are compared.
    own = sum(item["source"] != "solu" for item in unproven)
    if valued and not own:
        return Yardstick("best known", "the best known values that were given")
    words = "the best solutions that this command itself found"
    if own < len(valued):
        words += f" (on {own} of {len(valued)} instances, and else the optimum or a given value)"
    return Yardstick("best found", words, "; the gap to the optimum may be much larger")


def _gap_columns(result: Document) -> list[str]:
    return [f"final gap to {yardstick(result).short}", "dual bound's gap"]


def _gaps_note(result: Document) -> str:
    against = yardstick(result)
    return f"Gaps are measured against {against.words}{against.caveat}."


def _source(reference: Document) -> str:
    if reference["source"] == "runs":
        return "the best of the compared runs" + (" (proven optimal)" if reference["status"] == "optimal" else "")
    return _NONE if reference["source"] == "none" else reference["origin"]


def _reference_sources(result: Document) -> str:
    """One sentence that counts the references by where they came from."""
    counts = Counter(map(_source, result["references"].values()))
    parts = [f"{count} {'with' if source == _NONE else 'from'} {source}" for source, count in counts.items()]
    return f"References: {', '.join(parts)}."


def reference_table(result: Document) -> Table:
    """Each instance's reference, and where it came from."""
    rows = [
        [name, number(item["value"], ".12g"), _STATUSES[item["status"]], _source(item)]
        for name, item in result["references"].items()
    ]
    note = "Primal gaps are measured against these values."
    return Table("References", ["instance", "value", "status", "source"], rows, note)
