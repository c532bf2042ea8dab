import hashlib
import math

import pytest
from support import SHARED, needs_shared

from heursched_env import InputError
from heursched_env.instances import (
    LpModel,
    family_names,
    generate,
    generating,
    get_family,
    read_dimacs,
    register_family,
)
from heursched_env.scip.problem.models import read_model


@pytest.mark.parametrize("family", ["gisp", "fcmnf", "setcover", "timetable", "lotsizing"])
def test_instances_are_seeded_and_feasible(tmp_path, family):
    first, again, other = (
        generate(family, tmp_path / name, count=4, size=(5, 9), seed=seed)
        for name, seed in (("a", 1), ("b", 1), ("c", 2))
    )
    assert [path.read_text() for path in first] == [path.read_text() for path in again]
    assert [path.read_text() for path in first] != [path.read_text() for path in other]
    for path in first + other:
        model = read_model(path)
        model.setParam("limits/solutions", 1)
        model.optimize()
        assert model.getNSols()


@pytest.mark.parametrize(
    ("family", "size", "digest"),
    [
        ("gisp", (30, 60), "83c8a97a03d7a4b7"),
        ("fcmnf", (5, 9), "2708b4f37507d00d"),
        ("setcover", (30, 60), "5ebac942198346b2"),
    ],
)
def test_released_families_never_change(tmp_path, family, size, digest):
    paths = generate(family, tmp_path, count=3, size=size, seed=5)
    assert hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest().startswith(digest)


def test_the_writer_keeps_every_digit(tmp_path):
    built = LpModel("Maximize")
    x = built.integer("x", 1 / 3, lower=-2.5, upper=70)
    y = built.continuous("y", -1e-7, lower=-math.inf)
    built.constrain_between(-0.125, [(0.1, x), (-1, y)], 2 / 7)
    (tmp_path / "a.lp").write_text(built.text())
    model = read_model(tmp_path / "a.lp")
    assert {variable.name: variable.getObj() for variable in model.getVars()} == {"x": 1 / 3, "y": -1e-7}
    assert [model.getRhs(row) for row in model.getConss()] == [1e20, 2 / 7]
    assert model.getNIntVars() == 1


MINE = """
from heursched_env.instances import Family, LpModel

def build(size, rng):
    model = LpModel("Maximize")
    model.constrain([(1, model.variable(f"x{k}", rng.random())) for k in range(size)], "<=", 1)
    return model

FAMILY = Family("pick", build, sizes=(4, 4))
"""


@pytest.mark.parametrize("name", ["my_family:FAMILY", "my_family:build", "installed", "pick"])
def test_users_add_families(tmp_path, monkeypatch, name):
    (tmp_path / "my_family.py").write_text(MINE)
    (tmp_path / "mine-1.dist-info").mkdir()
    (tmp_path / "mine-1.dist-info" / "METADATA").write_text("Name: mine\nVersion: 1\n")
    (tmp_path / "mine-1.dist-info" / "entry_points.txt").write_text("[heursched.families]\ninstalled = my_family:build")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(generating, "_registered", dict(generating._registered))
    register_family(get_family("my_family:FAMILY"))
    assert {"gisp", "pick", "installed"} <= set(family_names())
    (path,) = generate(name, tmp_path / "out", count=1, size=(6, 6))
    assert read_model(path).getNBinVars() == 6


@pytest.mark.parametrize(
    ("name", "cause"), [("gsip", "did you mean 'gisp'"), ("absent:build", "cannot be loaded"), ("math:pi", "neither")]
)
def test_a_bad_family_is_refused(name, cause):
    with pytest.raises(InputError, match=cause):
        get_family(name)


def test_a_built_in_family_cannot_be_replaced():
    with pytest.raises(InputError, match="built in"):
        register_family(get_family("gisp"))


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
