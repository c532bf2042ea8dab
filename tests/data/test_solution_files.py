"""Solution files as solvers write them. `fixtures/solutions/write.py` had the real writers make the fixtures."""

import bz2
import gzip
import lzma
from unittest import mock

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import FIXTURES

from heursched_env import InputError
from heursched_env.data.memory import readers
from heursched_env.data.memory.readers import label_of, read_solution

FILES = sorted(path for path in (FIXTURES / "solutions").iterdir() if path.stem not in ("write", "model"))
OPTIMUM = {"x": 1.0, "y": 0.0, "count": 3.0, "flow": -2.5, "idle": 0.0}


def told(path):
    """The value of each variable, or None where the file does not tell."""
    solution = read_solution(path)
    values = dict(zip(solution.names, solution.values.tolist(), strict=True))
    return {name: values.get(name, None if solution.is_partial else 0.0) for name in OPTIMUM}


def test_every_writer_has_a_fixture():
    assert {path.name.split("-")[0] for path in FILES} == {"scip", "highs", "gurobi", "cplex", "cbc"}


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
        ("# Primal solution values\nFeasible\nObjective 0\n# Columns 0 sparse\n", dict.fromkeys(OPTIMUM, 0)),
        ('{"SolutionInfo": {"SolCount": 1}, "Vars": []}', dict.fromkeys(OPTIMUM, 0)),
        ("Optimal - objective value 0.0\n", dict.fromkeys(OPTIMUM, 0)),
        ("Stopped on time - objective value 8\n 0 x 1 3\n** 2 count 3 1\n 3 flow -2.5 0", OPTIMUM),
        ("Optimal - objective value 8\n 0 y 7 0\n 0 x 1 3\n 2 count 3 1\n 3 flow -2.5 0", OPTIMUM),
        ("x 1 # since 2019\n// y 1\ncount = 3 // or 4\n% idle 2\nflow: -2.5;", OPTIMUM),
        ("objective value: 8\nx 1 (obj:3) # since 2019\ncount 3 (obj:1)\nflow -2.5\n", OPTIMUM),
        ("NAME a\n C x 1\n C count 3\n C flow -2.5\n S y 4\nNAME b\n C y 1\nENDATA", OPTIMUM),
        (
            "Variable Name  Solution Value\nx 1\ncount 3\nflow -2.5\nAll other variables in the range 1-5 are 0.",
            OPTIMUM,
        ),
        ("name;value;\nx;1;\ncount;3,0;\nflow;-2,5;\n;;", OPTIMUM),
        ('"Variable","Value"\n"x","1"\n"count","3"\n"flow","-2.5"', OPTIMUM),
        ("name\tvalue\nx\t1\ncount\t3\nflow\t-2.5", OPTIMUM),
        (
            '<CPLEXSolution><header writeLevel="4"/><variable name="x" value="1"/></CPLEXSolution>',
            dict.fromkeys(OPTIMUM) | {"x": 1},
        ),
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
        ("solution status: infeasible\nno solution available", "no feasible solution"),
        ("Model status\nInfeasible\n\n# Primal solution values\nNone", "no feasible solution"),
        ("# Columns 3\nx 1", "cut short"),
        ('{"SolutionInfo": {"Status": 3}}', "holds no values"),
        ('{"Vars": [{"X": 1}]}', "VarName"),
        ('{"Vars": [', "cut short"),
        ("<CPLEXSolution><variables>", "cut short"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a/>', "document type"),
        ("Minimize\n obj: x + y\nEnd", "line 1"),
        ("x 1 open since 2019", "only a name and a value"),
        ("x 1 ;2019", "only a name and a value"),
        ("0 x 1 3", "only a name and a value"),
        ("name,value,cost\nx,1,3", "only a name and a value"),
        ("=opt= air04 56137", "only a name and a value"),
        ("x;1,234", "ambiguous"),
        ("x;1,5\ny;1.234", "ambiguous"),
        ("x 1\nx unknown", "two different values"),
        ('{"x": 1, "x": 2}', "two different values"),
        ("objective value: 1\nx 1\nobjective value: 2\ny 1", "line 3: a second solution"),
        ("objective value: 1\nx 1 (obj:1)\ncount 3", "cut short"),
        ("NAME a\n C x 1\n", "cut short"),
        ("# Columns -1 sparse\ncount 3", "line 2"),
        ("Optimal - objective value 8\n 0 count 3", "line 2: expected CBC's"),
        ("Integer infeasible - objective value 8\n 0 x 0.5 0", "no feasible solution"),
        ("Stopped on time (no integer solution - continuous used) - objective value 8\n 0 x 0.5 0", "no feasible"),
        ("# Primal solution values\nInfeasible\n# Columns 1\nx 1", "no feasible solution"),
        ("solution status: infeasible", "no feasible solution"),
        ('<CPLEXSolution><header primalFeasible="0"/></CPLEXSolution>', "no feasible solution"),
        ("Problem:    a\nRows:       3\nColumns:    5", "GLPK's"),
        ("c Problem:\nc Rows: 3\ns mip 3 5 o 8.5\nj 1 1", "GLPK's"),
    ],
)
def test_a_file_that_cannot_be_read_is_named_with_the_cause(tmp_path, text, cause):
    (tmp_path / "a.sol").write_text(text)
    with pytest.raises(InputError, match=rf"a\.sol: .*{cause}"):
        read_solution(tmp_path / "a.sol")


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("x#1#2 5", "x#1#2"),
        ("x[New York, 2] 5", "x[New York, 2]"),
        ("x_1,2 5", "x_1,2"),
        ("x[1,2],5", "x[1,2]"),
        ('"x,1",5', "x,1"),
        ("name,value\nDEPOT 1,5.0", "DEPOT 1"),
        ("DEPOT #1 5 (obj:2)", "DEPOT #1"),
    ],
)
def test_a_name_stays_as_it_is(tmp_path, text, name):
    (tmp_path / "a.sol").write_text(text)
    solution = read_solution(tmp_path / "a.sol")
    assert (solution.names, solution.values.tolist()) == ([name], [5])


def test_a_file_belongs_to_the_instance_of_its_stem():
    assert {label_of(name) for name in ("a.1.sol", "a.1.SOL.gz", "a.1.mps.gz.sol", "a.1.json")} == {"a.1"}


def test_the_files_of_one_optimum_state_one_objective():
    stated = {path.name: read_solution(path).objective for path in FILES}
    assert {name.split("-")[0] for name, value in stated.items() if value} == {name.split("-")[0] for name in stated}
    assert len({abs(value) for value in stated.values() if value}) == 1, stated


@settings(max_examples=400)
@given(
    st.sampled_from(["", "objective value: 4\n", "=obj= 4\n", "# Objective value = 4\n", "solution status: optimal\n"]),
    st.lists(
        st.tuples(
            st.sampled_from(
                ["x", "y[1,2]", "x#1", "NAME", "a//b", "z(3)", "_", 'q"r', "value", "objective", "u=v", "a,b"]
            ),
            st.sampled_from(["1", "0", "-2.5", "1e-07", "1e+30", "e", "-0", "+3"]),
        ),
        min_size=1,
        max_size=3,
    ),
    st.sampled_from(["", " \t(obj:1.5)"]),
)
def test_the_quick_way_to_read_gives_what_the_careful_one_does(tmp_path_factory, head, pairs, tail):
    def outcome():
        try:
            solution = read_solution(path)
        except InputError as error:
            return str(error)
        return solution.names, solution.values.tolist(), solution.is_partial, solution.objective

    path = tmp_path_factory.getbasetemp() / "quick.sol"
    path.write_text(head + "".join(f"{name}  {value}{tail}\n" for name, value in pairs))
    quick = outcome()
    with mock.patch.object(readers, "_plain", return_value=None):
        assert quick == outcome()


def test_scips_and_gurobis_files_are_read_the_quick_way():
    assert all(readers._plain((FIXTURES / "solutions" / f"{name}-best.sol").read_text()) for name in ("scip", "gurobi"))
