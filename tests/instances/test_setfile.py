import pyscipopt
import pytest

from heursched_env import InputError
from heursched_env.scip.problem.models import apply_set_text

TEXT = """# mine
emphasis: feasibility
emphasis : heuristics fast # quick
limits/gap=0.5#tight
limits/nodes = 70 fix
lp/initalgorithm = d fix
misc/catchctrlc = FALSE fix  # we do
visual/vbcfilename = "run #1.vbc" fix
"""


@pytest.fixture
def model():
    model = pyscipopt.Model()
    model.hideOutput()
    return model


def test_any_blank_parts_the_words_of_an_emphasis(model):
    apply_set_text(model, "emphasis: heuristics\N{NO-BREAK SPACE}off", "a.set")
    assert model.getParam("heuristics/rins/freq") == -1


def test_it_sets_what_scips_own_reader_sets(model, tmp_path):
    (tmp_path / "a.set").write_text(TEXT)
    expected = pyscipopt.Model()
    expected.readParams(str(tmp_path / "a.set"))
    apply_set_text(model, TEXT, "a.set")
    assert model.getParams() == expected.getParams()
    assert model.getParam("visual/vbcfilename") == "run #1.vbc"
    with pytest.raises(InputError, match=r"line 1: .*fixed"):
        apply_set_text(model, "limits/nodes = 5", "b.set")


def test_all_that_scip_writes_is_taken(model, tmp_path):
    model.writeParams(str(tmp_path / "all.set"), onlychanged=False)
    model.setParam("limits/nodes", 5)
    apply_set_text(model, (tmp_path / "all.set").read_text(), "all.set")
    assert model.getParam("limits/nodes") == -1


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("\nlimits/tme = 5", "did you mean 'limits/time'"),
        ("\nlimits/gap = 0,5", "no value for limits/gap"),
        ("\nlimits/gap = -1", "range"),
        ("\nlimits/nodes = " + "9" * 5000, "no value for limits/nodes"),
        ("\nlp/initalgorithm = dual", "no value for lp/initalgorithm"),
        ("\nlimits/gap 5", "expected"),
        ("\nemphasis: heuristics quick", "quick"),
        ("limits/gap = 1\nemphasis: counter", "before all parameters"),
    ],
    ids=range(8),
)
def test_an_error_names_its_line(model, text, cause):
    with pytest.raises(InputError, match=rf"a\.set, line 2: .*{cause}"):
        apply_set_text(model, text, "a.set")


def test_errors_are_seen_after_a_model_has_redirected_its_output():
    pyscipopt.Model().redirectOutput()
    with pytest.raises(InputError, match=r"line 1: .*range"):
        apply_set_text(pyscipopt.Model(), "limits/gap = -1", "a.set")
