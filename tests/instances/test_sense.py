"""MPS files that have lost their objective's sense."""

import gzip

import pytest

from heursched_env import DataWarning, InputError
from heursched_env.instances import with_sense
from heursched_env.instances.solu import look_up
from heursched_env.scip.problem.models import read_model

pytestmark = pytest.mark.filterwarnings("error::heursched_env.DataWarning")


def mps(head="NAME\n", row="cost", cost=2):
    """A model whose maximum is 3 times the cost, and whose minimum is the cost."""
    columns = f" M 'MARKER' 'INTORG'\n x[a] {row} {cost} cap 1\n M 'MARKER' 'INTEND'\n"
    return f"{head}ROWS\n N {row}\n L cap\nCOLUMNS\n{columns}RHS\n R cap 3.5\nBOUNDS\n LO B x[a] 1\nENDATA\n"


def glpk(title="", rows=1, columns=1):
    return f"* Problem: {title}\n* Rows: {rows}\n* Columns: {columns}\n* Non-zeros: 1\n* Format: Free MPS\n*\nNAME\n"


LOST = {
    "glpk": mps(glpk(), "R0000000"),
    "glpk-named": mps(glpk("plan")),
    "coin": mps("NAME          BLANK   \n", "OBJROW"),
    "coin-free": mps("NAME          plan      FREE\n"),
    "coin-untitled": mps(row="OBJROW"),
    "coin-with-a-note": mps("* Monday\nNAME          no_name\n", "OBJROW"),
}
MINIMISED = {
    "plain": mps(),
    "rewritten": mps("NAME          plan-7\n", "OBJROW"),
    "miplib": mps("*NAME: plan\nNAME\n", "OBJROW"),
    "cplex": mps("* ENCODING=ISO-8859-1\nNAME\n", "OBJROW"),
}
MAXIMISED = {
    "objsense.mps": mps("NAME\nOBJSENSE MAX\n", "OBJROW"),
    "pulp.mps": mps("*SENSE:Maximize\nNAME\n"),
    "a.lp": "\\ min cost\nMaximize\n 2 x\nSubject To\n x <= 3\nEnd\n",
}


@pytest.fixture
def save(tmp_path):
    def write(text, name="a.mps"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(gzip.compress(text.encode()) if name.endswith(".gz") else text.encode())
        return path

    return write


def optimum(path, sense=None):
    model = read_model(path, sense=sense)
    model.optimize()
    return model.getObjVal()


@pytest.mark.parametrize("name", LOST)
def test_a_lost_sense_must_be_given(save, name):
    path = save(LOST[name])
    with pytest.raises(InputError, match="pass `--sense max` or `--sense min`"):
        read_model(path)
    assert (optimum(path, "max"), optimum(path, "Minimize")) == (6, 2)


@pytest.mark.parametrize("name", MINIMISED)
def test_other_files_are_minimised(save, name):
    assert optimum(save(MINIMISED[name])) == 2


def test_any_file_without_a_sense_takes_one_unless_cplex_has_turned_it_around(save):
    assert optimum(save(MINIMISED["plain"]), "maximize") == 6
    with pytest.raises(InputError, match="minimisation of its negative"):
        read_model(save(MINIMISED["cplex"]), sense="max")
    with pytest.raises(InputError, match="max or min, not 'up'"):
        read_model(save(MINIMISED["plain"]), sense="up")


@pytest.mark.parametrize("name", MAXIMISED)
def test_a_stated_sense_cannot_be_overruled(save, tmp_path, name):
    path = save(MAXIMISED[name], name)
    assert optimum(path, "max") == 6
    assert with_sense(path, "max", tmp_path / "copies") == [path]
    with pytest.raises(InputError, match="states the sense max, but min"):
        read_model(path, sense="min")
    with pytest.raises(InputError, match="states the sense max, but min"):
        with_sense(path, "min", tmp_path / "copies")


def test_a_file_without_costs_needs_no_sense(save):
    assert optimum(save(mps(glpk(), "R0000000", cost=0))) == 0


def test_glpk_drops_the_objective_of_a_model_with_a_free_row(save):
    with pytest.raises(InputError, match="OBJNAME cost"):
        read_model(save(mps(glpk(rows=2))), sense="max")
    assert optimum(save(mps(glpk(rows=2) + "OBJNAME cost\n")), "max") == 6
    with pytest.warns(DataWarning, match="MathProg"):
        assert optimum(save(mps(glpk("plan", rows=2))), "max") == 6


def test_glpks_count_of_columns_shows_a_shared_name(save):
    with pytest.raises(InputError, match="counts 2 columns"):
        read_model(save(mps(glpk(columns=2))), sense="max")


def test_copies_state_the_sense_and_keep_their_names(save, tmp_path):
    paths = [save(mps(row="OBJROW", cost=cost), f"in/{folder}/a.mps.gz") for cost, folder in ((1, "n"), (2, "s"))]
    copies = with_sense(tmp_path / "in", "max", tmp_path / "out")
    assert all(copy.is_relative_to(tmp_path / "out") for copy in copies)
    assert [optimum(copy) for copy in copies] == [look_up({"n/a": 3, "s/a": 6}, copy) for copy in copies] == [3, 6]
    model = read_model(copies[0])
    assert [variable.name for variable in model.getVars()] == ["x[a]"]
    again = with_sense(paths, "max", tmp_path / "again")
    assert [copy.read_bytes() for copy in again] == [copy.read_bytes() for copy in copies]
    assert with_sense([tmp_path / "in"], None, tmp_path / "none") == [tmp_path / "in"]
