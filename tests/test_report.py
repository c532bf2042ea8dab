import base64
import csv
import json
import re
import shutil

import pytest
from matplotlib.figure import Figure
from support import FIXTURES

from heursched_env.evaluation.scoring import measures
from heursched_env.jobs.workspace import open_workspace
from heursched_env.report.folder import Results
from heursched_env.results import read_result
from heursched_env.training import Training

HOSTILE = "=1+$x^<script>alert(1)</script>"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(FIXTURES / "run-1", tmp_path / "run")


def test_stored_results_of_format_1_open_and_names_stay_text(cli, folder, monkeypatch):
    def save_no_png(figure, target, **options):
        """A PNG has the layout of the PDF, and takes longest to draw."""
        return target.touch() if options["format"] == "png" else save(figure, target, **options)

    save = Figure.savefig
    monkeypatch.setattr(Figure, "savefig", save_no_png)
    for path in folder.rglob("*.json"):
        path.write_text(path.read_text("utf-8").replace('"farkasdiving"', json.dumps(HOSTILE)), "utf-8")
    outcome = cli("report", folder, "--json")
    assert outcome.json["answer"].startswith("The schedule has a primal integral of 0.45 times default SCIP's")
    page = (folder / "report.html").read_text("utf-8")
    pictures = [base64.b64decode(data).decode() for data in re.findall(r'base64,([^"]+)"', page)]
    assert "&lt;script&gt;" in page
    assert not any("<script" in text for text in [page, *pictures])
    assert not re.search(r'(src|href)="(?!data:)', page)
    with next((folder / "tables").glob("dataset*.csv")).open(encoding="utf-8-sig") as handle:
        assert f"'{HOSTILE}" in [row[0] for row in csv.reader(handle)]


def test_the_jobs_files_of_format_1_open(folder):
    assert Training.load(folder / "offline/trainings/integral.json").schedule.root
    solve = read_result(FIXTURES / "solve-1.json")
    assert measures(solve, 236, 20, ())["primal_integral"] == pytest.approx(0.053614, abs=1e-6)
    with open_workspace(folder / "live", "evaluate") as workspace, pytest.raises(ValueError, match=r"= 0\.5, not 9"):
        workspace.pin({"time_limit": 9})


@pytest.mark.parametrize(
    ("text", "cause"), [('{"format": 1, "ru', "cut short"), ('{"format": 2}', "newer"), ('{"format": 1}', "damaged")]
)
def test_damaged_or_newer_results_are_one_line(cli, folder, text, cause):
    (folder / "live/evaluation.json").write_text(text)
    outcome = cli("report", folder)
    assert (outcome.status, cause in outcome.err, outcome.err.count("\n")) == (2, True, 1)


def test_names_in_any_script_stay_text_in_the_page_and_its_pictures(cli, folder):
    path = folder / "live" / "evaluation.json"
    path.write_text(path.read_text("utf-8").replace('"control"', '"調度 é"'), "utf-8")
    shutil.rmtree(folder / "offline")  # none of its figures shows that name
    outcome = cli("report", folder)
    assert (outcome.status, outcome.err) == (0, "")  # matplotlib warns of each glyph that it lacks
    page = (folder / "report.html").read_text("utf-8")
    picture = base64.b64decode(re.findall(r'base64,([^"]+)"', page)[0]).decode()
    assert "調度 é" in page
    assert "調度 é</text>" in picture


def test_results_that_name_no_references_get_the_warning_and_no_verdict_from_two_instances(folder):
    results = Results.load(folder)
    assert "only the best of the compared runs" in results.warnings()[0]
    assert "no verdict from fewer than 6 instances" in results.answer()


def test_a_page_of_the_users_own_is_not_replaced(cli, folder):
    (folder / "report.html").write_text("<h1>Our trial of heursched</h1>")
    outcome = cli("report", folder)
    assert (outcome.status, "is no report" in outcome.err) == (2, True)
    assert (folder / "report.html").read_text() == "<h1>Our trial of heursched</h1>"
