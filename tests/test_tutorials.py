"""The tutorials, followed as a reader would. The wheel check runs these against the installed wheel too."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import pyscipopt
from support import ROOT

from heursched_env import Memory
from heursched_env.data import read_recording
from heursched_env.scip import attach


def follow(name, folder):
    """Save each titled block as its file, run each shell block, and return all that was printed."""
    text = (ROOT / "docs" / "tutorials" / f"{name}.md").read_text("utf-8")
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    printed = ""
    for kind, title, block in re.findall(r'```(\w+)(?: title="(.*?)")?\n(.*?)```', text, re.DOTALL):
        if title:
            (folder / title).write_text(block)
            continue
        assert kind == "sh", f"this block would never run: {block}"
        done = subprocess.run(["bash", "-ec", block], cwd=folder, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, block + done.stdout + done.stderr
        printed += done.stdout
    return printed


def number(label, printed):
    return float(re.search(rf"^{label}: (\S+)$", printed, re.MULTILINE)[1])


def root_incumbents(path, **terms):
    """Each incumbent's value, and the LP iterations before it. Unlike seconds, those are equal on a busy machine."""
    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(str(path))
    model.setParam("limits/nodes", 1)
    found = []

    def note(model, _):
        iterations = model.getNLPIterations() if model.getStage() == pyscipopt.SCIP_STAGE.SOLVING else 0
        found.append((model.getSolObjVal(model.getBestSol()), iterations))

    model.attachEventHandlerCallback(note, [pyscipopt.SCIP_EVENTTYPE.BESTSOLFOUND])
    if terms:
        attach(model, **terms)
    model.optimize()
    return found


def test_make_my_solves_faster(tmp_path):
    printed = follow("faster-solves", tmp_path)
    instance = tmp_path / re.search(r'readProblem\("(.*)"\)', (tmp_path / "compare.py").read_text())[1]
    plain, attached = root_incumbents(instance), root_incumbents(instance, goal="primal")
    good = 0.99 * max(value for value, _ in plain)
    slow, fast = (min(iterations for value, iterations in found if value >= good) for found in (plain, attached))
    assert fast < slow / 2
    assert number("heursched", printed) > 0
    assert number("tuned", printed) >= 0
    assert (tmp_path / "mine" / "report.html").is_file()


def test_solve_the_same_model_every_day(tmp_path):
    printed = follow("every-day", tmp_path)
    assert number("with the memory", printed) < 0.9 * number("without", printed)
    assert len(Memory.load(tmp_path / "memory.npz")) == 5
    assert "['on[7,0]', 'on[7,23]']" in printed


def test_train_my_own_agent(tmp_path):
    printed = follow("own-agent", tmp_path)
    scores = {row["agent"]: row["score"] for row in json.loads((tmp_path / "ranked/suite.json").read_text())["rows"]}
    assert scores["mine:Agent"]["ratio"] < 0.8 * scores["random"]["ratio"]
    assert re.search(r"^mine:Agent .* this run ", printed, re.MULTILINE)
    assert re.search(r"calls, [1-9]\d* new best solutions", printed)


def test_add_a_heuristic(tmp_path):
    printed = follow("own-heuristic", tmp_path)
    assert number("solutions", printed) > 0
    (instance,) = read_recording(tmp_path / "recording")
    assert any(call.trail for node in instance.nodes for call in node.calls if "threshold" in call.heuristic)


def test_learn_from_stored_episodes(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    printed = follow("offline-rl", tmp_path)
    assert number("learned", printed) < 0.7 * number("stored", printed)
