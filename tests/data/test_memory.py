"""What a memory keeps and forgets, and its file."""

import io
import json
import os
import subprocess
import sys
import threading
import zipfile

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import FIXTURES

from heursched_env import Controller, DataWarning, InputError, Memory, Schedule
from heursched_env.data.actions import actions_of
from heursched_env.data.memory import store
from heursched_env.data.memory.solution import Origin, Solution, all_loose, loose, match


def contents(memory):
    names = memory.names
    return [dict(zip((names[j] for j in item.columns), item.values.tolist(), strict=True)) for item in memory.solutions]


def of_instance(key, objective, **values):
    return Solution(list(values), np.array(list(values.values()), float), objective=objective, origin=Origin(key, key))


def test_it_comes_back_from_its_file_with_partial_solutions_and_any_name(tmp_path):
    memory = Memory()
    memory.add({"größe\n[1]": 0.1 + 0.2, "b": -3})
    memory.add({"b": 0, "c": 1})
    memory.add({"c": 2, "b": 0})
    memory.save(tmp_path / "memory")
    again = Memory.load(tmp_path / "memory")
    assert contents(again) == [{"größe\n[1]": 0.1 + 0.2, "b": -3}, {"c": 1}, {"c": 2}]
    rows = [item.spread(match(again.names, ["b", "c", "new"]), 3) for item in again.solutions]
    np.testing.assert_array_equal(rows, [[-3, 0, 0], [0, 1, np.nan], [0, 2, np.nan]])


def test_a_memory_of_format_1_opens():
    memory = Memory.load(FIXTURES / "memory-1.npz")
    assert contents(memory) == [{"x": 1.0, "y": 2.5}, {"x": 1.0}]
    first, second = memory.solutions
    assert (first.objective, first.origin.sketch.shape, second.given is None) == (-8.0, (4, 64), False)


def test_the_better_solution_of_an_instance_stays():
    memory = Memory()
    for solution in (of_instance("a", 5, x=1), of_instance("b", 9, y=1), of_instance("a", 4, z=1)):
        memory.add(solution)
    memory.add(of_instance("a", 6, x=2))
    assert contents(memory) == [{"y": 1}, {"z": 1}]


def test_the_oldest_solutions_and_their_names_are_forgotten(tmp_path, monkeypatch):
    memory = Memory()
    for number in range(store.MOST_SOLUTIONS + 50):
        memory.add({f"x{number}": 1})
    memory.save(tmp_path / "m.npz")
    assert Memory.load(tmp_path / "m.npz").names == [f"x{number}" for number in range(50, store.MOST_SOLUTIONS + 50)]

    monkeypatch.setattr(store, "MOST_VALUES", 4)
    memory.add({"a": 1, "b": 2, "c": 3})
    assert contents(memory) == [{f"x{store.MOST_SOLUTIONS + 49}": 1}, {"a": 1, "b": 2, "c": 3}]


def test_an_instance_gets_neither_its_own_solution_nor_a_copy_of_it():
    memory = Memory()
    for solution in (of_instance("a", 1, x=1), of_instance("b", 1, x=1), of_instance("c", 1, y=1)):
        memory.add(solution)
    assert contents(memory.without(Origin("other name", "a"))) == [{"y": 1}]
    assert contents(memory.without(Origin("c"))) == [{"x": 1}, {"x": 1}]
    assert len(memory.without(Origin("a", "another instance of that name"))) == len(memory) == 3


def test_a_folder_joins_files_and_saved_memories_and_names_what_it_leaves_out(tmp_path):
    (tmp_path / "a.sol").write_text("x 1\n")
    (tmp_path / "b.sol").write_text("x one\n")
    (tmp_path / "model.lp").write_text("min\n x\nend\n")
    with Memory.editing(tmp_path) as memory:
        memory.add({"y": 2, "x": 3})
    with pytest.warns(DataWarning, match=r"b\.sol: line 1: 'one' is no value for 'x'"):
        assert contents(Memory.load(tmp_path)) == [{"x": 1}, {"y": 2, "x": 3}]
    (tmp_path / "a.sol").unlink()
    (tmp_path / "memory.npz").unlink()
    with pytest.raises(InputError, match=r"b\.sol"):
        Memory.load(tmp_path)
    (tmp_path / "b.sol").unlink()
    with pytest.raises(InputError, match="holds no solution files"):
        Memory.load(tmp_path)


def test_processes_that_edit_at_once_lose_nothing(tmp_path):
    program = (
        "import sys\nfrom heursched_env import Memory\nfor n in range(15):\n"
        "    with Memory.editing(sys.argv[1]) as memory: memory.add({f'{sys.argv[2]}{n}': 1})"
    )
    processes = [subprocess.Popen([sys.executable, "-c", program, tmp_path / "m.npz", name]) for name in "abc"]
    assert [process.wait() for process in processes] == [0, 0, 0]
    assert len(Memory.load(tmp_path / "m.npz")) == 45


def test_neither_save_nor_editing_replaces_another_file(tmp_path):
    (tmp_path / "a.sol").write_text("x 1\n")
    np.savez(tmp_path / "b.npz", prices=np.ones(2))
    Controller(Schedule(), actions_of("jump"), 1.0).save(tmp_path / "c.npz")
    for name, cause in (("a.sol", "is no saved memory"), ("b.npz", "not a memory"), ("c.npz", "not a memory")):
        before = (tmp_path / name).read_bytes()
        with pytest.raises(InputError, match=cause), Memory.editing(tmp_path / name):
            pass
        with pytest.raises(InputError, match=cause):
            Memory().save(tmp_path / name)
        assert (tmp_path / name).read_bytes() == before


def test_save_keeps_what_others_have_added_even_to_a_full_memory(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "MOST_SOLUTIONS", 3)
    file = tmp_path / "m.npz"
    file.touch()
    with Memory.editing(file) as memory:
        for name in "abc":
            memory.add({name: 1})
            memory.save(file)
    ours, theirs = Memory.load(file), Memory.load(file)
    ours.add({"ours": 1})
    theirs.add({"theirs": 1})
    theirs.save(file)
    for _ in range(2):
        ours.save(file)
        assert contents(Memory.load(file)) == [{"c": 1}, {"theirs": 1}, {"ours": 1}]


@pytest.mark.skipif(sys.platform == "win32", reason="needs fork and links")
def test_the_lock_holds_through_a_link_and_ends_with_its_block_despite_a_fork(tmp_path):
    (tmp_path / "link.npz").symlink_to(tmp_path / "m.npz")
    other = Memory()
    other.add({"b": 1})
    saving = threading.Thread(target=other.save, args=[tmp_path / "link.npz"], daemon=True)
    reader, writer = os.pipe()
    with Memory.editing(tmp_path / "m.npz") as memory:
        memory.add({"a": 1})
        if not (child := os.fork()):
            os.read(reader, 1)
            os._exit(0)
        saving.start()
        saving.join(0.1)
    saving.join(30)
    is_stuck = saving.is_alive()
    os.write(writer, b".")
    os.waitpid(child, 0)
    assert not is_stuck
    assert contents(Memory.load(tmp_path / "m.npz")) == [{"a": 1}, {"b": 1}]


@pytest.mark.skipif(sys.platform == "win32", reason="needs modes")
def test_a_private_memory_and_its_copies_stay_private(tmp_path):
    file = tmp_path / "m.npz"
    Memory().save(file)
    file.chmod(0o600)
    with Memory.editing(file) as memory:
        memory.add({"a": 1})
    assert [path.stat().st_mode & 0o777 for path in (file, Memory.load(file).snapshot(tmp_path))] == [0o600, 0o600]


def test_a_folder_forgets_by_age_and_then_by_number(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "MOST_SOLUTIONS", 3)
    for name, moment in {"zebra": 10, "day9": 20, "day10": 20, "april": 30}.items():
        (tmp_path / f"{name}.sol").write_text("x 1\n")
        os.utime(tmp_path / f"{name}.sol", (moment, moment))
    assert [item.origin.label for item in Memory.load(tmp_path).solutions] == ["day9", "day10", "april"]


@pytest.mark.parametrize(
    ("member", "array", "cause"),
    [
        ("header", np.array(json.dumps({"format": 2})), "upgrade heursched"),
        ("columns/0", np.array([0, 7], np.int32), "do not fit"),
        ("values/0", np.array([1.0, np.nan]), "do not fit"),
        ("names", np.array([print], object), "damaged"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, member, array, cause):
    with zipfile.ZipFile(FIXTURES / "memory-1.npz") as source, zipfile.ZipFile(tmp_path / "m.npz", "w") as target:
        for name in set(source.namelist()) - {f"{member}.npy"}:
            target.writestr(name, source.read(name))
        np.save(content := io.BytesIO(), array)
        target.writestr(f"{member}.npy", content.getvalue())
    with pytest.raises(InputError, match=rf"m\.npz: .*{cause}"):
        Memory.load(tmp_path / "m.npz")


@pytest.mark.parametrize("source", [7, {"x": "one"}, {"x": float("nan")}, {1: 1}, None])
def test_what_is_no_solution_is_refused(source):
    with pytest.raises(InputError):
        Memory().add(source)


def test_names_match_in_any_spelling_unless_that_is_ambiguous():
    wanted = ["x(1_2)", "x_(2,_1)", "y_1", "y[-1]", "twice", "missing"]
    assert match(wanted, ["x[1,2]", "x[2,1]", "y[1]", "y[-1]", "twice", "twice"]).tolist() == [0, 1, -1, 3, -1, -1]


@pytest.mark.parametrize(
    "pair",
    [("on[3]", "on[-3]"), ("on_3", "on__3"), ("on(3)", "on[-3]"), ("x[1.5]", "x[1,5]"), ("d+", "d-"), ("x", "x'")],
)
def test_names_that_differ_in_meaning_never_match(pair):
    assert [match([one], [other])[0] for one, other in (pair, pair[::-1])] == [-1, -1]


@pytest.mark.parametrize(
    "pair", [("a-b", "a_b"), ("x[1]", "x_1"), ("on[-3]", "on__3_"), ("x[1, 2]", "x[1,2]"), ("x['a',1]", "x(a_1)")]
)
@pytest.mark.parametrize("order", [1, -1])
def test_another_spelling_matches_but_never_displaces_the_exact_name(pair, order):
    exact, similar = pair[::order]

    def values(*solutions):
        memory = Memory()
        for solution in solutions:
            memory.add(of_instance("", None, **solution))
        return [item.spread(memory.places([exact]), 1)[0] for item in memory.solutions]

    assert match([exact, similar], [exact]).tolist() == [0, -1]
    assert values({exact: 1}, {similar: 2}) == [1, 2]
    assert values({exact: 1, similar: 2}) == [1]
    assert values({similar: 2, exact: 0}) == [0]


def test_renaming_moves_and_drops_names_and_leaves_the_original(tmp_path):
    memory = Memory()
    memory.add({"on[0]": 1, "on[1]": 2, "on[2]": 3})
    memory.add({"on[0]": 4})
    today = memory.renamed({"on[1]": "on[0]", "on[2]": "on[1]"}.get)
    today.save(tmp_path / "today.npz")
    assert contents(today) == contents(Memory.load(tmp_path / "today.npz")) == [{"on[0]": 2, "on[1]": 3}]
    assert len(contents(memory)[0]) == 3
    for shift in (lambda _: "same", len):
        with pytest.raises(InputError, match="a new one of its own"):
            memory.renamed(shift)


@given(st.lists(st.text("aZ0_[], -é\n", max_size=6), max_size=5))
def test_many_names_are_loosened_as_each_would_be(names):
    assert all_loose(names) == list(map(loose, names))
