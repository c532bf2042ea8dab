import sys
from pathlib import Path

import pytest
from in_process import forget_own_agents


@pytest.fixture
def own_agents(tmp_path, monkeypatch):
    """Works in the test's own folder, and writes modules of the package `my_agents` there."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [*sys.path])
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    Path("my_agents").mkdir()
    Path("my_agents/__init__.py").touch()

    def write(**modules):
        for name, text in modules.items():
            Path(f"my_agents/{name}.py").write_text(text)

    yield write
    forget_own_agents()
