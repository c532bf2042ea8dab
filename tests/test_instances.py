import pytest
from support import SHARED, needs_shared

from heursched_env import InputError
from heursched_env.instances import generate, read_dimacs
from heursched_env.scip.models import read_model


@pytest.mark.parametrize("family", ["gisp", "fcmnf", "setcover"])
def test_instances_are_seeded_and_feasible(tmp_path, family):
    first, again, other = (
        generate(family, tmp_path / name, count=4, size=(5, 9), seed=seed)
        for name, seed in (("a", 1), ("b", 1), ("c", 2))
    )
    assert [path.read_text() for path in first] == [path.read_text() for path in again]
    assert [path.read_text() for path in first] != [path.read_text() for path in other]
    for path in first + other:
        (model := read_model(path)).optimize()
        assert model.getStatus() == "optimal"


def test_gisp_on_a_dimacs_graph_has_one_constraint_per_edge(cli, tmp_path):
    (tmp_path / "g.clq").write_text("c a path\r\np edge 4 3\r\ne 1 2\r\ne 2 3\r\ne 3 4\r\n")
    (path,) = cli("generate", "gisp", "--graph", "g.clq", "--count", 1, "--out", "out", "--json").json["instances"]
    model = read_model(path)
    assert (model.getNConss(), model.getObjectiveSense()) == (3, "maximize")


def test_binary_dimacs_is_a_lower_triangle_of_bits(tmp_path):
    preamble = b"p edge 3 2\n"
    (path := tmp_path / "g.clq.b").write_bytes(b"%d\n" % len(preamble) + preamble + bytes([0, 0x80, 0x40]))
    assert sorted(map(sorted, read_dimacs(path).edges)) == [[0, 1], [1, 2]]


def test_an_edge_outside_the_graph_is_refused(tmp_path):
    (path := tmp_path / "g.clq").write_text("p edge 2 1\ne 1 5\n")
    with pytest.raises(InputError, match=r"g\.clq"):
        read_dimacs(path)


@needs_shared
def test_text_and_binary_keller4_agree():
    text, binary = (read_dimacs(SHARED / "dimacs" / name) for name in ("keller4.clq", "keller4.clq.b"))
    assert text == binary
    assert (text.vertices, len(text.edges)) == (171, 9435)
