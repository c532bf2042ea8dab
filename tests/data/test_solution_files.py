"""Solution files as solvers write them. `fixtures/solutions/write.py` had the real writers make the fixtures."""

import bz2
import gzip
import lzma

import pytest
from support import FIXTURES

from heursched_env import InputError
from heursched_env.data.memory.readers import label_of, read_solution

FILES = sorted(path for path in (FIXTURES / "solutions").iterdir() if path.stem not in ("write", "model"))
OPTIMUM = {"x": 1.0, "y": 0.0, "count": 3.0, "flow": -2.5, "idle": 0.0}


def told(path):
    """The value of each variable, or None where the file does not tell."""
    solution = read_solution(path)
    values = dict(zip(solution.names, solution.values.tolist(), strict=True))
    return {name: values.get(name, None if solution.is_partial else 0.0) for name in OPTIMUM}


def test_every_writer_has_a_fixture():
    assert {path.name.split("-")[0] for path in FILES} == {"scip", "highs", "gurobi", "cplex"}


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
def test_a_real_file_gives_the_optimum_or_its_integer_part(path):
    is_start = path.suffix == ".mst"
    assert told(path) == OPTIMUM | ({"flow": None, "idle": None} if is_start else {})


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.name)
def test_compression_and_encoding_change_nothing(path, tmp_path):
    text = path.read_text()
    copies = {
        ".gz": gzip.compress(text.replace("\n", " \r\n").encode("utf-8-sig")),
        ".bz2": bz2.compress(text.encode("utf-16")),
        ".xz": lzma.compress(text.encode()),
    }
    for suffix, content in copies.items():
        (copy := tmp_path / (path.name + suffix)).write_bytes(content)
        assert told(copy) == told(path)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("=obj= 4\nx 1\ny -0\ncount 3\nflow -2.5", OPTIMUM),
        ("x 1\ncount 3e0\nflow -2.5", OPTIMUM),
        ('{"x": 1, "count": 3, "flow": -2.5}', OPTIMUM),
        ("x 1\ny 0", dict.fromkeys(OPTIMUM) | {"x": 1, "y": 0}),
        ("objective value: 3\nx 1 (obj:2)\ny unknown (obj:1)", dict.fromkeys(OPTIMUM) | {"x": 1}),
        ("objective value: 0", dict.fromkeys(OPTIMUM, 0)),
    ],
)
def test_what_is_left_out_is_zero_or_unknown(tmp_path, text, expected):
    (tmp_path / "a.sol").write_text(text)
    assert told(tmp_path / "a.sol") == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "holds no values"),
        ("x", "line 1: expected a name and a value"),
        ("x 1\nx 2", "line 2: 'x' has two different values"),
        ("x 1,5", "'1,5' is no value"),
        ("x nan", "not a number"),
        ("solution status: infeasible\nno solution available", "no solution"),
        ("Model status\nInfeasible\n\n# Primal solution values\nNone", "no solution"),
        ("# Columns 3\nx 1", "cut short"),
        ('{"SolutionInfo": {"Status": 3}}', "holds no values"),
        ('{"Vars": [{"X": 1}]}', "VarName"),
        ('{"Vars": [', "cut short"),
        ("<CPLEXSolution><variables>", "cut short"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a/>', "document type"),
        ("Minimize\n obj: x + y\nEnd", "line 1"),
    ],
)
def test_a_file_that_cannot_be_read_is_named_with_the_cause(tmp_path, text, cause):
    (tmp_path / "a.sol").write_text(text)
    with pytest.raises(InputError, match=rf"a\.sol: .*{cause}"):
        read_solution(tmp_path / "a.sol")


def test_a_file_belongs_to_the_instance_of_its_stem():
    assert {label_of(name) for name in ("a.1.sol", "a.1.SOL.gz", "a.1.mps.gz.sol", "a.1.json")} == {"a.1"}
