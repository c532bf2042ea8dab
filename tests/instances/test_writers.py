"""Files in the forms of particular tools, and files that the installed tools write from random models."""

import gzip

import pyscipopt
import pytest
from support import FIXTURES, ROOT

from heursched_env import DataWarning, InputError
from heursched_env.scip.problem.models import read_model, user_names

pytestmark = pytest.mark.filterwarnings("error::heursched_env.DataWarning")

GUROBI = "\\ LP format - for model browsing. Use MPS format to capture full model detail.\n"
NAMES = ["O-", "O+", "x_1e+06", "x[a[1],b]", "-a", "a->b", "a<=b", "n^2", "a*b", "shut]", "2nd", "1e5", "end", "inf"]


@pytest.fixture
def read(tmp_path):
    def read_text(name, text):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return read_model(tmp_path / name)

    return read_text


def optimum(model):
    model.optimize()
    assert model.getStatus() == "optimal"
    return pytest.approx(model.getObjVal(), abs=1e-5)


def names(model):
    return {user_names(model).get(variable.name, variable.name) for variable in model.getVars()}


def fixture_text(name):
    return gzip.decompress((FIXTURES / "tools" / f"{name}.gz").read_bytes()).decode()


@pytest.mark.parametrize(("tool", "module"), [("highs", "highspy"), ("pulp", "pulp"), ("pyomo", "pyomo")])
def test_random_models_keep_their_writers_optimum(tool, module, tmp_path, monkeypatch):
    pytest.importorskip(module)
    monkeypatch.syspath_prepend(ROOT / "tools")
    from check_writers.checking import check

    outcomes = [outcome for seed in range(15) for outcome in check(tool, seed, tmp_path)]
    assert sum(outcome.expected is not None for outcome in outcomes) >= 25
    assert [outcome for outcome in outcomes if outcome.verdict != "same"] == []


@pytest.mark.parametrize("name", NAMES)
def test_in_gurobis_files_a_name_ends_at_a_blank(read, name):
    rows = f" {name}: 2 {name} + w <= 8\n d: {name} + 3 w <= 9\n"
    text = f"{GUROBI}Maximize\n  5 {name} + 7 w\nSubject To\n{rows}Bounds\nSOS\n s0:  S1 :: {name}:1 w:2\nEnd\n"
    model = read("a.lp", text)
    assert names(model) == {name, "w"}
    assert optimum(model) == 21


@pytest.mark.parametrize(("row", "cause"), [("x+y<=4", "comment but not its form"), ("x+y <= 4", "may be one name")])
def test_an_edit_that_leaves_a_name_in_doubt_is_refused(read, row, cause):
    with pytest.raises(InputError, match=cause):
        read("a.lp", f"{GUROBI}Maximize\n x + 2 y\nSubject To\n c: {row}\nEnd\n")


def test_an_edit_that_leaves_no_doubt_is_read(read):
    assert optimum(read("a.lp", f"{GUROBI}maximize\n x[a-b]\nst\n c-1: x[a-b] <= 4\nend\n")) == 4


@pytest.mark.parametrize(
    "body",
    [
        " 5 x + 4 x\nSubject To\n c: x <= 6\n",
        " x\nSubject To\n c: 4 x + 3 x <= 6\n",
        " x\nSubject To\n c: x <= 6\nBounds\n x <= 1\n x <= 2\n",
        " x\nSubject To\n c: x <= 6\nBinaries\n x x\n",
        " x\nSubject To\n c: x <= 6\nBinaries\n x\nGenerals\n x\n",
    ],
    ids=["objective", "row", "bounds", "type", "two-types"],
)
def test_two_variables_with_one_name_are_refused(read, body):
    with pytest.raises(InputError, match="'x' stands twice where Gurobi"):
        read("a.lp", f"{GUROBI}Maximize\n{body}End\n")


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_scip_writes_two_variables_with_one_name_too(tmp_path, suffix):
    def written(second):
        model = pyscipopt.Model()
        model.hideOutput()
        x, y = model.addVar("x", "I", ub=3, obj=-1), model.addVar(second, "I", lb=None, ub=2)
        model.addCons(x <= 2)
        model.addCons(y >= 1)
        model.writeProblem(str(tmp_path / f"a.{suffix}"), verbose=False)
        return tmp_path / f"a.{suffix}"

    assert optimum(read_model(written("y"))) == -2
    with pytest.raises(InputError, match="two variables share this name"):
        read_model(written("x"))


@pytest.mark.parametrize("name", ["2nd", "7", ".5x", ",comma", "a;", "bounds", "gen"])
def test_highs_writes_names_like_numbers_and_headers(read, name):
    text = (
        f"\\ File written by HiGHS .lp file handler\nmax\n obj: +2 {name} -1 w +7\nst\n r: +1 {name} -1 w <= +2.5\n"
        f"bounds\n {name} <= 9\n w <= 0.25\ngen\n {name}\nsemi\nend"
    )
    model = read("a.lp", text)
    assert names(model) == {name, "w"}
    assert optimum(model) == 11


def test_pulp_writes_names_that_start_with_a_digit(read):
    text = "\\* plan *\\\nMaximize\nOBJ: 2021_x + 2022_x + 2nd\nSubject To\n_C1: 2021_x + 2022_x + 2nd <= 4\nEnd\n"
    assert names(read("a.lp", text)) == {"2021_x", "2022_x", "2nd"}
    with pytest.raises(InputError, match="'2x' may be a number or a product"):
        read("b.lp", "\\* plan *\\\nMaximize\nOBJ: 2x\nSubject To\nc: x <= 4\nEnd\n")


def test_a_variable_with_only_a_bound_keeps_its_neighbours_in_a_set_apart(read):
    text = "max\n x + 2 y\nst\n x <= 1\n y <= 1\nbounds\n gap >= 0\nSOS\n s: S2:: x:1 gap:2 y:3\nend\n"
    assert optimum(read("a.lp", text)) == 2


@pytest.mark.parametrize("name", ["glpk-constant.lp", "glpk-free.mps", "gurobi-signs.lp"])
@pytest.mark.parametrize("line_end", [" \n", "\r\n", "\n\n"], ids=["blank", "windows", "empty-line"])
def test_a_writer_is_known_after_an_editor_has_saved_its_file(read, name, line_end):
    text = fixture_text(name).replace("\nROWS", "\nOBJSENSE MIN\nROWS")
    original = read(name, text)
    original.optimize()
    assert optimum(read(name, "\n" + text.replace("\n", line_end))) == original.getObjVal()


def test_only_glpks_header_turns_the_constant_around(read):
    text = fixture_text("glpk-free.mps").replace("\nROWS", "\nOBJSENSE MIN\nROWS")
    constant = read("a.mps", text).getObjoffset()
    assert read("b.mps", text[text.index("NAME") :]).getObjoffset() == -constant != 0


@pytest.mark.parametrize(
    ("objective", "row", "expected"),
    [
        ("x - 10 z", "z = 1 -> x >= 3", 9),
        ("x - 10 z", "z = 1 <- x >= 3", 2),
        ("10 z - x", "z = 1 <- x >= 3", 10),
        ("10 z - x", "z = 1 <-> x >= 3", 7),
        ("x - 10 z", "z = 1 <-> x >= 3", 2),
        ("x + 10 z", "z = 0 <-> x = 9", 18),
        ("- x + 10 z", "z = 0 <- x = 0", 9),
    ],
)
def test_indicators_point_either_way(read, objective, row, expected):
    text = f"Maximize\n {objective}\nSubject To\n i: {row}\nBounds\n x <= 9\nBinaries\n z\nGenerals\n x\nEnd\n"
    assert optimum(read("a.lp", text)) == expected


def test_a_backward_indicator_on_a_continuous_row_has_a_margin(read):
    with pytest.warns(DataWarning, match=r"violation of 0\.001"):
        model = read("a.lp", "Maximize\n x - 10 z\nSubject To\n z = 1 <- x >= 3\n x <= 9\nBinaries\n z\nEnd\n")
    assert optimum(model) == 2.999


def mps(rest, columns=" x obj -3\n y obj -2\n z obj -1\n", bounds=" UP B x 1\n UP B y 1\n UP B z 1\n"):
    return f"NAME\nROWS\n N obj\nCOLUMNS\n{columns}RHS\nBOUNDS\n{bounds}{rest}ENDATA\n"


def test_an_mps_section_may_stand_twice(read):
    assert optimum(read("a.mps", mps("SOS\n S1 a\n  x 1\n  y 2\nSOS\n S1 b\n  x 1\n  z 2\n"))) == -3


@pytest.mark.parametrize("product", [" x y 0.5\n", " x y 0.5\n y x 0.5\n"], ids=["one", "both"])
def test_quadobj_may_hold_one_triangle_or_both(read, product):
    assert optimum(read("a.mps", mps(f"QUADOBJ\n x x 1\n{product}"))) == -5


def test_a_column_may_be_named_like_the_vector_of_bounds(read):
    model = read("a.mps", mps("SOS\n S1 a\n  B 1\n  x 2\n", " B obj -1\n", " BV B B\n BV B x\n"))
    assert model.getNBinVars() == 2


def test_an_mps_set_over_an_undeclared_column_is_refused(read):
    with pytest.raises(InputError, match="line 16: the column 'w' is not declared"):
        read("a.mps", mps("SOS\n S1 a\n  x 1\n  w 2\n"))


def test_a_long_row_needs_no_blanks(read):
    terms = "+".join(f"x[{place}]" for place in range(5000))
    model = read("a.lp", f"Maximize\n obj:{terms}\nSubject To\n c:{terms}<=5\nEnd\n")
    assert len(model.getValsLinear(model.getConss()[0])) == 5000
