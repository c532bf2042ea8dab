"""The table of old import paths, and the ways in which Python reaches a path."""

import ast
import importlib
import pickle
import pkgutil
import re
import subprocess
import sys
from importlib.metadata import EntryPoint

import pytest
from support import ROOT

from heursched_env.env import HeurSchedEnv, HeurSchedVectorEnv
from heursched_env.moved import MOVED, current_path

SOURCES = [*(ROOT / "heursched_env").rglob("*.py"), *(ROOT / "agents").rglob("*.py")]


def python(code):
    subprocess.run([sys.executable, "-c", code], check=True)


def has_file(module):
    base = ROOT / ("agents" if module.startswith("heursched_agents") else "") / module.replace(".", "/")
    return base.with_suffix(".py").exists() or (base / "__init__.py").exists()


def old_names():
    rows = (row.split(":") for row in MOVED if ":" in row)
    return {f"{module}:{name}" for module, names in rows for name in names.split(",")}


def test_each_row_leads_straight_to_a_file():
    assert [new for new in MOVED.values() if not has_file(new.partition(":")[0])] == []
    for old in old_names():
        assert pkgutil.resolve_name(old) == pkgutil.resolve_name(current_path(old)), old


def test_a_class_keeps_its_identity():
    from heursched_env.env import single
    from heursched_env.env.vector import HeurSchedVectorEnv as Imported

    assert single is sys.modules[HeurSchedEnv.__module__]
    assert single.__spec__.name == HeurSchedEnv.__module__
    assert Imported is HeurSchedVectorEnv
    assert EntryPoint("env", "heursched_env.env.single:HeurSchedEnv", "group").load() is HeurSchedEnv
    assert pickle.loads(b"cheursched_env.env.single\nHeurSchedEnv\n.") is HeurSchedEnv
    assert current_path("heursched_env.env.single:HeurSchedEnv") == f"{HeurSchedEnv.__module__}:HeurSchedEnv"
    assert current_path("mine.agents:Agent") == "mine.agents:Agent"


def test_what_never_existed_is_still_missing():
    for path in ("heursched_env.env.nothing", "heursched_env.env.loop.nothing"):
        with pytest.raises(ModuleNotFoundError, match=path):
            importlib.import_module(path)
        assert not hasattr(importlib.import_module(path.rpartition(".")[0]), "nothing")


def test_a_new_process_reaches_old_paths_and_loads_none_unasked():
    gone = [module for module in MOVED if ":" not in module and not has_file(module)]
    python(
        "import sys, heursched_agents, heursched_env.env, heursched_env.evaluation\n"
        f"assert not {{*{gone}}} & sys.modules.keys()\n"
        "assert heursched_agents.greedy.Greedy.__name__ == 'Greedy'\n"
        "assert heursched_env.env.loop.replay.ReplayEnv.__name__ == 'ReplayEnv'\n"
        "assert heursched_env.evaluation.results.FORMAT\n"
        "import heursched_env.training.loop.task\n"
        "assert heursched_env.training.loop.task.Task is heursched_env.training.loop.Task\n"
        "assert 'torch' not in sys.modules\n"
    )


def paths_in(source):
    """Each module and `module:name` that a file imports, or holds in a string."""
    text = source.read_text("utf-8")
    yield from re.findall(r"heursched_(?:env|agents)(?:\.\w+)*(?::\w+)?", text)
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}{mark}{alias.name}" for alias in node.names for mark in ".:")


def test_the_package_uses_no_old_path():
    old = old_names() | {module for module in MOVED if ":" not in module and not has_file(module)}
    found = [
        (source.name, path)
        for source in SOURCES
        if source.name != "moved.py"
        for path in paths_in(source)
        if path in old or path.partition(":")[0] in old
    ]
    assert found == []
