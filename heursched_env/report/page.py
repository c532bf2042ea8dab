"""The self-contained HTML report, and its figures and tables as files."""

import base64
import io
import json
import re
import warnings
from pathlib import Path
from typing import Any

from heursched_env.evaluation.settings import Setting
from heursched_env.evaluation.stored import DAMAGE, damaged
from heursched_env.files import StrPath, atomic, check_output, write_text
from heursched_env.report import offline_tables, tables
from heursched_env.report.answer import setting_in_words, usage
from heursched_env.report.folder import Results
from heursched_env.report.tables import Document, Table
from heursched_env.schedule import Schedule
from heursched_env.training.schedules.judge import ranked


class _Page:
    """Collects the page's blocks, and writes each figure and table to a file of its own on the way."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.blocks: list[dict[str, Any]] = []

    def add(self, kind: str, value: Any) -> None:
        self.blocks.append({"kind": kind, "value": value})

    def table(self, table: Table, suffix: str = "") -> None:
        name = re.sub(r"[^a-z0-9]+", "-", table.title.lower())[-80:].strip("-")
        write_text(self.folder / "tables" / f"{name}{suffix}.csv", table.csv())
        self.add("table", table)

    def figure(self, name: str, figure: Any, caption: str) -> None:
        for kind, metadata in (("pdf", {"CreationDate": None}), ("png", {"Software": None})):
            with atomic(self.folder / "figures" / f"{name}.{kind}") as scratch:
                figure.savefig(scratch, format=kind, dpi=200, metadata=metadata)
            figure.set_layout_engine("none")  # it is laid out now, which is most of the work
        figure.savefig(picture := io.BytesIO(), format="svg", metadata={"Date": None})
        self.add("figure", {"data": base64.b64encode(picture.getvalue()).decode(), "caption": caption})


def check_page(folder: StrPath) -> None:
    """Refuse a folder in which the report could not be written, or would replace another page."""
    check_output(Path(folder) / "report.html", "report of heursched", _is_report)


def _is_report(page: Path) -> bool:
    return b"<title>heursched report</title>" in page.read_bytes()


def write_report(folder: StrPath) -> Path:
    """Write report.html, figures/ and tables/ into a folder that `run`, `tune`, `benchmark` or `evaluate` filled.

    Returns:
        The path of the page.

    Raises:
        InputError: If the folder holds no results, or damaged ones.
    """
    import jinja2
    import matplotlib

    from heursched_env.report import figures

    results = Results.load(folder)
    check_page(folder)
    page = _Page(Path(folder))
    try:
        with matplotlib.rc_context(figures.STYLE), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # the page and the tables still show the name
            _fill(page, results)
        head = {"answer": results.answer(), "warnings": results.warnings(), "problems": results.problems()}
    except DAMAGE as error:
        raise damaged(folder, error) from None
    template = jinja2.Template(Path(__file__).with_suffix(".html").read_text(encoding="utf-8"), autoescape=True)
    write_text(page.folder / "report.html", template.render(**head, blocks=page.blocks))
    return page.folder / "report.html"


def _fill(page: _Page, results: Results) -> None:
    if results.tuning:
        page.add("text", "In your program, before model.optimize():")
        page.add("code", usage(results.tuning, page.folder))
    if beside := results.paper_tables():
        page.add("heading", "Beside the paper")
        for item in beside:
            page.table(item)
    if table := results.winner_table():
        page.table(table)
    if results.live:
        _live(page, results.live)
    if results.races():
        page.add("heading", "The race")
    for table in results.races():
        page.table(table)
    for number, result in enumerate(results.benchmarks, 1):
        _offline(page, result, _chosen(result, results.run), f"-{number}" if len(results.benchmarks) > 1 else "")
    if results.controllers:
        _controllers(page, results.controllers)
    if results.suite:
        _suite(page, results.suite)
    _about(page, results)


def _live(page: _Page, live: Document) -> None:
    from heursched_env.report import figures

    page.add("heading", "On the live solver")
    caption = (
        f"Primal gap over time. Both axes are logarithmic, and a gap below {figures.SMALLEST_GAP}% is drawn at that "
        "height. The primal integral sums this gap over the seconds."
    )
    page.figure("primal-gap", figures.primal_gaps(live), caption)
    if any(item["primal_integral"]["instances"] for item in live["comparisons"]):
        caption = "Paired ratios with 95% intervals over instances. A hollow point has no verdict of better or worse."
        page.figure("comparison", figures.comparison(live), caption)
    for table in sorted(tables.live_tables(live), key=lambda table: table.title):
        page.table(table)
    page.table(tables.reference_table(live))
    for document in live["settings"].values():
        if document["schedule"] or document["name"] in live["schedules"]:
            page.add("text", setting_in_words(Setting.from_dict(document)))


def _chosen(result: Document, run: Document | None) -> Schedule:
    """The run's schedule if it came from this benchmark, or else the best one on validation."""
    best = ranked(result["rows"], "validation", result["alpha"])[0]["schedule"]
    source = best["provenance"]["fingerprint"]
    chosen = run["schedules"].values() if run else ()
    own = [item for item in chosen if item.get("provenance", {}).get("fingerprint") == source]
    return Schedule.from_dict(own[0] if own else best)


def _offline(page: _Page, result: Document, schedule: Schedule, suffix: str) -> None:
    from heursched_env.report import figures

    data = result["dataset"]
    page.add("heading", f"Offline on {data['name']}")
    if schedule:
        caption = f"The chosen schedule, from the agent {schedule.provenance['agent']}."
        page.figure(f"schedule{suffix}", figures.timeline(schedule, data), caption)
    page.figure(f"leaderboard{suffix}", figures.leaderboard(result), "The leaderboard, with 95% intervals.")
    for table in offline_tables.leaderboard_tables(result):
        page.table(table, suffix)
    if any(result["curves"].values()):
        caption = "What each agent would return so far, on the train split: median and range over seeds."
        page.figure(f"learning-curves{suffix}", figures.learning_curves(result), caption)
    page.figure(f"success-rates{suffix}", figures.success_rates(data), "Success rate per heuristic.")
    page.figure(f"limits{suffix}", figures.limits(data), "Success and cost against the limit, up to the largest τ.")
    page.figure(f"costs{suffix}", figures.costs(data), "Cost per iteration.")
    page.table(offline_tables.dataset_table(data), suffix)


def _controllers(page: _Page, result: Document) -> None:
    from heursched_env.report.figures import standings

    page.add("heading", "On the replay")
    caption = "The leaderboard on the test split, with 95% intervals."
    page.figure("standings", standings(result), caption + " A tick is one seed." * (result["format"] > 1))
    page.table(offline_tables.standings_table(result))


def _suite(page: _Page, result: Document) -> None:
    from heursched_env.report.figures import beside_live, profiles, selector_curves, success_rates, suite_standings

    if result.get("live"):
        page.add("heading", "On the live solver")
        caption = "Each agent's score on each family, replayed and live. On the diagonal, the replay is right."
        page.figure("replay-and-live", beside_live(result), caption)
        for table in offline_tables.beside_live_tables(result):
            page.table(table)
    own_tables = iter(offline_tables.suite_tables(result))
    for (setting, rows), suffix in zip(offline_tables.by_setting(result).items(), ("", "-left-out"), strict=False):
        page.add("heading", setting.capitalize())
        caption = "The interquartile mean of the test scores, with its 95% interval. A tick is one family."
        page.figure(f"leaderboard{suffix}", suite_standings(rows), caption)
        page.table(next(own_tables))
        caption = "Performance profiles: the share of test scores that are at most a value. Higher is better."
        page.figure(f"profiles{suffix}", profiles(result, rows), caption)
        page.table(next(own_tables))
    if summary := result.get("summary"):
        name = summary["name"]
        page.add("heading", f"Learning on {name}")
        if any(any(own[name]) for own in result["learning"]["curve"].values()):
            caption = "What each agent would return so far, replayed on the train split. A line is one seed."
            page.figure("learning-curves", selector_curves(result), caption)
        for agent, own in result["learning"]["words"].items():
            page.add("text", f"{agent}: {own[name][0]}")
        page.figure("success-rates", success_rates(summary), "Success rate per heuristic.")
        page.table(offline_tables.dataset_table(summary))


def _about(page: _Page, results: Results) -> None:
    live = results.live
    run = results.run
    page.add("heading", "Versions, seeds and settings")
    first = live or run or results.tuning or next(iter(results.benchmarks), results.controllers or results.suite or {})
    if "versions" in first:
        page.add("text", ", ".join(f"{name} {version}" for name, version in first["versions"].items()))
    if not results.tuning:
        page.add("text", "Agents and solves with n seeds use the seeds 0 to n − 1.")
    keys = ("alpha", "seeds", "steps", "max_length", "time_limit", "paper_mode", "settings")
    about = {"Config": run["config"]} if run else {}
    if results.tuning:
        about["Tuning"] = {key: results.tuning[key] for key in ("goal", "time_limit", "budget", "split", "setting")}
    for number, result in enumerate(results.benchmarks, 1):
        own = {key: result[key] for key in keys if key in result}
        about[f"Offline {number}: {result['dataset']['name']}"] = own | {"data": result["dataset"]["provenance"]}
    for title, document in (("Controllers", results.controllers), ("Suite", results.suite), ("Live", live)):
        if document:
            about[title] = {key: document[key] for key in keys if key in document}
    for title, values in about.items():
        page.add("details", {"title": title, "text": json.dumps(values, indent=1, ensure_ascii=False)})
