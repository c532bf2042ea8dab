"""The machine code of the heuristics: where it is kept, and what happens when it cannot be had."""

import numpy as np
import pytest
from problems import hard_knapsack

from heursched_env import Schedule, cache
from heursched_env.errors import HeuristicWarning
from heursched_env.scip import attach
from heursched_env.scip.kernels import storage
from heursched_env.scip.problem.extraction import _scatter, transpose


@pytest.fixture
def compiler(tmp_path, monkeypatch):
    """An empty cache, and a list of the shares that a stand-in for the compiler has been asked for."""
    asked = []

    def compile_(shares):
        asked.extend(shares)
        return [repr(share).encode() for share in shares]

    for name in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(tmp_path / name))
    monkeypatch.setattr(cache, "_private_folder", lambda: None)
    monkeypatch.setattr(storage, "_compile", compile_)
    return asked


def objects_of_a_new_process():
    return storage._objects.__wrapped__()


def test_the_first_process_compiles_and_says_so_and_the_next_does_neither(compiler, capsys):
    first = objects_of_a_new_process()
    assert "compiling" in capsys.readouterr().err
    assert objects_of_a_new_process() == first
    assert (compiler, capsys.readouterr().err) == (list(storage.MODULES), "")


def test_an_unwritable_cache_falls_back_to_the_users_folder(compiler, tmp_path):
    (tmp_path / "NUMBA_CACHE_DIR").write_text("a file, so that even root can make nothing in it")
    objects_of_a_new_process()
    objects_of_a_new_process()
    assert len(compiler) == len(list((tmp_path / "XDG_CACHE_HOME" / "heursched").iterdir())) == len(storage.MODULES)


def test_a_damaged_file_is_compiled_again(compiler, tmp_path):
    whole = objects_of_a_new_process()
    damaged = next((tmp_path / "NUMBA_CACHE_DIR").iterdir())
    damaged.write_bytes(damaged.read_bytes()[:-1])
    assert objects_of_a_new_process() == whole
    assert len(compiler) == len(storage.MODULES) + 1


def test_a_solve_goes_on_where_nothing_can_be_compiled(monkeypatch):
    monkeypatch.setattr(storage, "_objects", lambda: RuntimeError("no compiler"))
    monkeypatch.setattr(storage, "_engine", storage._engine.__wrapped__)
    attach(model := hard_knapsack(), Schedule([("jump", 9)]))
    with pytest.warns(HeuristicWarning, match="jump.*no compiler"):
        model.optimize()
    assert model.getStatus() == "optimal"


def test_an_array_that_machine_code_would_misread_is_refused():
    with pytest.raises(TypeError, match="value must be a contiguous array of float64"):
        transpose(np.array([0, 1]), np.array([0]), np.ones(1, np.float32), 1)


def test_the_kernels_give_what_their_python_gives():
    rng = np.random.default_rng(0)
    by_row = (np.arange(0, 60, 6), rng.integers(0, 7, 54), rng.random(54))
    start, index, value = transpose(*by_row, 7)
    expected = (np.zeros_like(index), np.zeros_like(value))
    _scatter.__wrapped__(*by_row, start.copy(), *expected)
    assert (index.tolist(), value.tolist()) == (expected[0].tolist(), expected[1].tolist())
