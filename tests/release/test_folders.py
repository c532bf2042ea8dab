"""What each release wrote still opens with the same values, and its folders resume or stay untouched."""

import io
import json
import re
import zipfile
from pathlib import Path

import pytest
from release_contents import FIXTURES, READERS, contents, unpack
from release_surface import RELEASES

from heursched_env import TauDataset
from heursched_env.data import read_recording

CONTENTS = {version: json.loads((FIXTURES / version / "contents.json").read_text()) for version in RELEASES}

every_release = pytest.mark.parametrize("version", RELEASES)
first_release = pytest.mark.parametrize("version", RELEASES[:1])
second_release = pytest.mark.parametrize("version", RELEASES[1:2])


@pytest.fixture(autouse=True)
def folders(version, tmp_path, monkeypatch, undrawn, inline_jobs):
    unpack(version, tmp_path)
    monkeypatch.chdir(tmp_path)


def outputs(*patterns):
    """A job that runs again replaces its file, which changes the time of its last change."""
    found = {path: path.stat().st_mtime_ns for pattern in patterns for path in Path().glob(pattern)}
    assert found
    return found


def succeeds(cli, line):
    outcome = cli(*line.split())
    assert outcome.status == 0, outcome.err


def files_in(folder):
    """The contents of each file, but for the lock, which the fixtures leave out."""
    paths = (path for path in Path(folder).rglob("*") if not path.name.startswith(".lock"))
    return {path: path.is_file() and path.read_bytes() for path in paths}


def assert_holds(current, released):
    """A later release may read further keys, and another processor may round differently."""
    if isinstance(released, dict):
        for key, value in released.items():
            assert_holds(current[key], value)
    elif isinstance(released, list):
        for pair in zip(current, released, strict=True):
            assert_holds(*pair)
    else:
        assert current == (pytest.approx(released, rel=1e-9) if isinstance(released, float) else released)


@pytest.mark.parametrize(("version", "pattern"), [(version, key) for version in RELEASES for key in CONTENTS[version]])
def test_a_file_holds_the_values_that_its_release_read(version, pattern):
    assert {key for stored in CONTENTS.values() for key in stored} == set(READERS)
    assert_holds(contents(pattern), CONTENTS[version][pattern])


@every_release
def test_no_fixture_names_the_folder_in_which_it_was_made(version):
    def texts(source):
        with zipfile.ZipFile(source) as archive:
            for name in archive.namelist():
                data = archive.read(name)
                yield from texts(io.BytesIO(data)) if name.endswith(".npz") else [data.replace(b"\0", b"")]

    stored = [*texts(FIXTURES / version / "folders.zip"), json.dumps(CONTENTS[version]).encode()]
    assert re.findall(rb"/(?:tmp|home|root|work|Users)/[\w./-]*", b"\n".join(stored)) == []


@pytest.mark.parametrize(
    ("version", "folder"),
    [
        *(("0.1.0", folder) for folder in ("run", "evaluate")),
        *(("0.2.0", folder) for folder in ("run", "benchmark", "tune")),
        *(("0.3.0", folder) for folder in ("tune", "evaluate", "controllers")),
    ],
)
def test_a_folder_gets_its_report(cli, folder):
    before = files_in(folder)
    succeeds(cli, f"report {folder}")
    assert "<table" in Path(folder, "report.html").read_text("utf-8")
    assert before.items() < files_in(folder).items()


@pytest.mark.parametrize(
    ("version", "line"),
    [
        ("0.1.0", "collect instances --max-nodes 6 --out collect"),
        ("0.1.0", "evaluate instances --schedule mine.json --time-limit 1 --out evaluate"),
        ("0.1.0", "benchmark gisp --agents ucb --seeds 1 --steps 256 --out benchmark"),
        ("0.1.0", "run run.toml --jobs 1 --out run"),
        ("0.2.0", "collect instances --heuristics jump,fracdiving,rins --max-nodes 6 --out collect"),
        ("0.2.0", "evaluate instances --schedule controller.npz --schedule run --time-limit 1 --out evaluate"),
        ("0.2.0", "run run.toml --jobs 1 --out run"),
        ("0.2.0", "tune instances --time-limit 0.5 --budget 80 --jobs 1 --out tune"),
        ("0.3.0", "collect --solves instances --budget 1.5 --heuristics jump,rins --memory memory.npz --out solves"),
        ("0.3.0", "evaluate instances/day1.mps --schedule winner --memory memory.npz --time-limit 1 --out evaluate"),
        ("0.3.0", "tune instances --time-limit 0.5 --budget 800 --jobs 1 --out tune"),
    ],
)
def test_a_folder_that_cannot_resume_says_so_and_stays_untouched(cli, line):
    folder = line.split()[-1]
    before = files_in(folder)
    outcome = cli(*line.split())
    assert (outcome.status, "by another release" in outcome.err) == (2, True)
    assert files_in(folder) == before


@second_release
def test_a_benchmark_with_no_manifest_is_not_replaced(cli):
    before = files_in("controllers")
    outcome = cli("benchmark", "solves", "--agents", "greedy", "--out", "controllers")
    assert (outcome.status, "would replace" in outcome.err) == (2, True)
    assert files_in("controllers") == before


@first_release
def test_a_killed_recording_goes_on_from_its_journal(cli):
    finished = outputs("collect/*.parquet")
    (journal,) = Path("collect").glob("*.journal")
    first_node = json.loads(journal.read_text().splitlines()[0])["node"]
    instances = " ".join(map(str, sorted(Path("instances").iterdir())[:2]))
    succeeds(cli, f"collect {instances} --heuristics fracdiving,coefdiving,rins --max-nodes 6 --out collect")
    assert finished.items() < outputs("collect/*.parquet").items()
    _, resumed = read_recording("collect")
    assert len(resumed.nodes) > 2
    assert [call.seconds for call in resumed.nodes[0].calls] == [call["seconds"] for call in first_node["calls"]]
    assert set(TauDataset.load("collect").heuristics) == {"coefdiving", "fracdiving", "rins"}


@first_release
def test_a_checkpoint_trains_on(cli):
    line = "train gisp --agent ppo --steps 320 --out more.json --json"
    line += " --set envs=8 --set rollout=8 --set width=8 --set checkpoint=policy.npz"
    assert cli(*line.split()).json["steps"] == 320 - 256


@second_release
def test_a_recording_of_solves_records_only_what_is_missing(cli):
    next(Path("solves/passes").glob("*-002-*")).unlink()
    finished = outputs("solves/passes/*.parquet")
    succeeds(cli, "collect --solves instances --budget 1.5 --heuristics jump,fracdiving,rins --out solves")
    assert finished.items() < outputs("solves/passes/*.parquet").items()
