import bz2
import gzip
import io
import json
import lzma
import tempfile
import zipfile

import pyarrow
import pytest
from support import FIXTURES

from heursched_env import InputError
from heursched_env.instances import readable
from heursched_env.instances.compression import LIMIT_VARIABLE
from heursched_env.scip.problem.models import read_model, write_solution

LP = """Maximize
 obj: 5 a + 4 b + 3 c
Subject To
 w: 2 a + 3 b + c <= 4
Binaries
 a b c
End
"""
MPS = """NAME          K
OBJSENSE
    MAX
ROWS
 N  OBJ
 L  w
COLUMNS
    MARK      'MARKER'                 'INTORG'
    a         w          2.0           OBJ        5.0
    b         w          3.0           OBJ        4.0
    c         w          1.0           OBJ        3.0
    MARK      'MARKER'                 'INTEND'
RHS
    RHS       w          4.0
BOUNDS
 UP BND       a          1
 UP BND       b          1
 UP BND       c          1
ENDATA
"""
UNSIGNED = MPS.replace("OBJSENSE\n    MAX\n", "")
# What each tool reported for the model that it wrote. Two tools leave the objective's constant out of their files.
TOOLS = json.loads((FIXTURES / "tools" / "optima.json").read_text())


@pytest.fixture
def save(tmp_path):
    def write(name, content):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


def optimum(path, sense=None):
    model = read_model(path, sense=sense)
    model.optimize()
    assert model.getStatus() == "optimal"
    return pytest.approx(model.getObjVal())


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


PACKERS = {
    "gz": gzip.compress,
    "bz2": bz2.compress,
    "xz": lambda content: lzma.compress(content, preset=0),
    "lzma": lambda content: lzma.compress(content, lzma.FORMAT_ALONE, preset=0),
    "zst": lambda content: pyarrow.compress(content, "zstd", asbytes=True),
    "lz4": lambda content: pyarrow.compress(content, "lz4", asbytes=True),
    "zip": lambda content: zipped(model=content),
    "gz.gz": lambda content: gzip.compress(gzip.compress(content)),
    "gz.zip": lambda content: zipped(model=gzip.compress(content)),
}


@pytest.mark.filterwarnings("ignore::heursched_env.DataWarning")
@pytest.mark.parametrize("name", TOOLS)
def test_a_file_has_the_optimum_that_its_tool_found(name):
    facts = TOOLS[name]
    expected = facts["optimum"] - facts.get("constant_left_out", 0)
    assert optimum(FIXTURES / "tools" / name, facts.get("sense")) == (-expected if facts.get("negated") else expected)


@pytest.mark.parametrize(("name", "content"), [("a.lp", LP), ("a.mps", MPS), ("a.mps.gz", gzip.compress(MPS.encode()))])
def test_an_ordinary_file_is_not_copied(save, name, content):
    path = save(name, content)
    with readable(path) as instance:
        assert (instance.path, instance.names) == (path, {})
    assert optimum(path) == 8


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize(("kind", "text", "line_end"), [("lp", LP, "\r"), ("mps", MPS, "\r\n")], ids=["lp", "mps"])
def test_any_encoding_and_line_end(save, kind, text, line_end, encoding):
    assert optimum(save(f"a.{kind}", text.replace("\n", line_end).encode(encoding))) == 8


def test_other_formats_are_decoded_too(save):
    assert optimum(save("a.OPB", "min: -5 x1 -4 x2;\r\n-1 x1 -1 x2 >= -1;\r\n".encode("utf-16"))) == -5


@pytest.mark.parametrize("suffix", PACKERS)
def test_any_compression_in_any_case(save, suffix):
    packed = PACKERS[suffix](LP.encode("utf-8-sig"))
    assert optimum(save(f"A.LP.{suffix.upper()}", packed)) == 8
    with pytest.raises(InputError, match="damaged or cut short"):
        read_model(save(f"cut.lp.{suffix}", packed[:-12]))


@pytest.mark.parametrize("name", ["a.lp", "a.txt", "a", "a.mps.gz"])
def test_the_contents_count_and_not_the_name(save, name):
    assert optimum(save(name, MPS)) == 8


@pytest.mark.parametrize("suffix", PACKERS)
def test_a_file_that_expands_past_the_limit_leaves_nothing(save, tmp_path, monkeypatch, suffix):
    path = save(f"a.lp.{suffix}", PACKERS[suffix]((LP + " " * 2**21).encode()))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    assert optimum(path) == 8
    monkeypatch.setenv(LIMIT_VARIABLE, "1")
    with pytest.raises(InputError, match="limit of 1 MB"):
        read_model(path)
    assert list(tmp_path.iterdir()) == [path]


def test_data_that_expands_like_no_model_is_refused_early(save):
    with pytest.raises(InputError, match="limit of 64 MB"):
        read_model(save("a.lp.gz", gzip.compress(bytes(2**20)) * 5_000))


def lp(objective, rows, rest=""):
    return f"Maximize\n obj: {objective}\nSubject To\n{rows}\n{rest}\nEnd\n"


GUROBI_LP = """\\ Model trip
\\ LP format - for model browsing. Use MPS format to capture full model detail.
Maximize
  3 go[New-York,1] + 2 stay-home + 7 Constant + [ - 2 q ^2 ] / 2 + 2 q
Subject To
 cap[a,b]: go[New-York,1] + stay-home <= 4.5
 GC0: on[0] = 1 -> go[New-York,1] <= 2
 R1: on[0] >= 1
Lazy Constraints
 lazy[0]: stay-home <= 2
Bounds
 Constant = 1
Binaries
 on[0]
Generals
 go[New-York,1]
End
"""
CPLEX_LP = """\\ENCODING=ISO-8859-1
\\Problem name: mine

Maximize
 obj1: x#1 + 2 y + 1.5
Subject To
 c1: x#1 + y - Rgc1  = 1
Bounds
 2 <= y <= 9
 0 <= Rgc1 <= 0.5
Semi-Continuous
 y
End
"""
JUMP_LP = """maximize
obj: 2.5 + 1 x_1_ + 2 x_2_ + 1 z
subject to
c1: -1 <= 1 x_1_ + 1 x_2_ <= 7
c2: 1 z + 1 <= 2
s: S1:: x_1_:1.0 x_2_:2.0
Bounds
x_1_ >= 0
-infinity <= x_2_ <= 3
z free
End
"""
JUMP_MPS = """NAME
OBJSENSE MAX
ROWS
 N  OBJ
 L  c1
 L  c2
COLUMNS
    x[1]      c1        1
    x[1]      OBJ       1
    x[2]      c1        1
    x[2]      c2        1
    x[2]      OBJ       2
    MARKER    'MARKER'                 'INTORG'
    z         OBJ       10
    MARKER    'MARKER'                 'INTEND'
RHS
    rhs       c1        7
    rhs       c2        1
    rhs       OBJ       -2.5
RANGES
    rhs       c1        8
BOUNDS
 LO bounds    x[1]      0
 PL bounds    x[1]
 MI bounds    x[2]
 UP bounds    x[2]      3
 BV bounds    z
SOS
 S1 SOS1
    x[1]      1
    x[2]      2
INDICATORS
 IF c2        z         1
ENDATA
"""
READ = {
    "gurobi.lp": (GUROBI_LP, 18),
    "cplex.lp": (CPLEX_LP, 3),
    "jump.lp": (JUMP_LP, 10.5),
    "jump.mps": (JUMP_MPS, 19.5),
    "jump-with-tabs.mps": (JUMP_MPS.replace("    x", "\tx"), 19.5),
    "label-first.lp": (lp("y", " c:x + y <= 2.5\n d:x >= 0.5", "Generals\n x"), 1.5),
    "unused.lp": (lp("x", " c: x <= 2.5", "Bounds\n y <= 3\nGenerals\n y"), 2.5),
    "british.lp": (LP.replace("Maximize", "Maximise"), 8),
    "colons.lp": (LP.replace("Maximize", "Maximize:").replace("Subject To", "subject to:"), 8),
    "one-line.lp": (LP.replace("\n", " "), 8),
    "title.lp": ("My first max model\n" + LP, 8),
    "symbols.lp": (lp("2 * x \N{MINUS SIGN} y", " x \N{LESS-THAN OR EQUAL TO} 3"), 6),
    "tight.lp": (lp("3x+2y-z", " c:x+y<=4\n x-z=<1"), 9),
    "constants.lp": (lp("x + 5 + y - 2", " c: x + 1 + y <= 4"), 6),
    "ranges.lp": (lp("x - y", " 1 <= x <= 4\n -3 >= - y\n -9 <= x + y <= 20"), 1),
    "keywords.lp": (lp("end + 2 st + inf + nan", " max: end + st + inf + nan <= 3.5", "Generals\n st\n end"), 6.5),
    "digit-first.lp": (lp("2nd + a-b", " c: 2 2nd + 2 a-b <= 5", "Generals\n 2nd a-b"), 2),
    "types-first.lp": (lp("x", " c: x <= 2", "Semis\n x\nBounds\n 3 <= x <= 5"), 0),
    "sets-first.lp": (lp("x + 2 y", " c: x + y <= 9", "SOS\n s: S1:: x:1 y:2\nBounds\n x <= 3\n y <= 2"), 4),
    "bound-twice.lp": (lp("- x", " c: x >= -7", "Bounds\n x free\n x >= 0"), 0),
    "or-tools.lp": ("\\ Generated by MPModelProtoExporter\n" + lp("- x", " c: x >= -7", "Bounds\n x <= 5"), 7),
    "pulp.mps": ("*SENSE:Maximize\n" + UNSIGNED, 8),
    "pulp-min.mps": ("*SENSE:Minimize\n" + UNSIGNED, 0),
    "sense-first.mps": ("OBJSENSE\n MAX\n" + UNSIGNED, 8),
    "sense-unindented.mps": (MPS.replace("    MAX", "maximize"), 8),
    "no-name.mps": (MPS.replace("NAME          K\n", ""), 8),
    "no-rhs.mps": (MPS.replace("RHS\n    RHS       w          4.0\n", ""), 0),
    "lower-case.mps": (MPS.replace("ROWS", "rows").replace(" L ", " l ").replace(" UP ", " up "), 8),
    "indented.mps": ("".join(f"  {line}\n" for line in MPS.splitlines()), 8),
    "fortran.mps": (MPS.replace("5.0", "0.5D1"), 8),
    "long-comment.mps": (MPS.replace("ROWS", "* " + "word " * 400 + "\nROWS"), 8),
    "long-names.mps": (MPS.replace(" a ", f" {'v' * 300}1 ").replace(" b ", f" {'v' * 300}2 "), 8),
    "dollar.mps": (MPS.replace(" a ", " $a ").replace("w          4.0", "w          4.0  $ kilos"), 8),
    "blanks.mps": (MPS.replace(" a   ", " a a ").replace("BND", "BOUND 1").replace("1       ", "1   "), 8),
    "looks-fixed.mps": (MPS.replace("    a         w          2.0           OBJ ", "    a w 2     OBJ       "), 8),
    "upper-first.mps": (MPS.replace("ENDATA", " LO BND c 0\nENDATA"), 8),
    "no-bound-name.mps": (MPS.replace("BND       c          1", "c 4e0").replace("BND", ""), 12),
}


@pytest.mark.parametrize("name", READ)
def test_a_file_is_read_as_it_is_meant(save, name):
    text, expected = READ[name]
    assert optimum(save(name, text)) == expected


def test_a_variable_with_only_a_type_is_kept_if_no_other_lacks_one(save):
    assert read_model(save("a.lp", LP.replace("a b c", "a b c d"))).getNBinVars() == 4


REFUSED = {
    "empty.lp": ("", "is empty"),
    "binary.lp": (b"\x89PNG\0\0\0\x01" * 9, "not a text file"),
    "two.lp.zip": (zipped(a=LP, b=LP), "archive of 2 files"),
    "pointer.mps": ("version https://git-lfs.github.com/spec/v1\n", "Git LFS"),
    "notes.txt": ("buy milk", "no LP or MPS file"),
    "lpsolve.lp": ("/* mine */\nmax: 3x + 2y;\nc1: x + y <= 4;\nint x;\n", "lp_solve"),
    "typo.lp": (LP.replace("Maximize", "Maxmize"), "expected Minimize or Maximize"),
    "comma.lp": (LP.replace("<= 4", "<= 4,5"), "line 4: .*decimal point"),
    "comma-bound.lp": (lp("x", " c: x <= 9", "Bounds\n x <= 4,5"), "line 6: .*expected a bound"),
    "right-side.lp": (lp("x", " x <= 2 y\n + x <= 3"), "line 4: .*left side"),
    "negative.lp": (lp("x", " c: x <= 9", "Bounds\n x <= -4"), "line 6: .*no lower bound"),
    "twice.lp": (LP + LP, "line 7: .*after `End`"),
    "general.lp": (LP.replace("End", "General Constraints\n g: a = MAX ( b , c )\nEnd"), "General Constraints"),
    "objectives.lp": (LP.replace("Maximize", "Maximize multi-objectives"), "several objectives"),
    "unclear.lp": ("max\nx + bin\nst\nx + bin <= 1\ngenerals\nbin\nx\nend\n", "line 6: 'bin' may be a variable"),
    "misspelt-type.lp": (LP.replace("a b c", "a b d"), "'d' has a type, but appears nowhere else"),
    "misspelt-bound.lp": (lp("x", " c: x <= 9", "Bounds\n X <= 4"), "'X' has a bound, but the rows have only 'x'"),
    "only-in-a-set.lp": (lp("x", " c: x <= 1", "SOS\n s: S1:: x:1 gap:2"), "'gap' stands in a set"),
    "glued.lp": (lp("O- + y", " c: O- + y <= 1"), "'O-' may be one name"),
    "a.lp.7z": (b"7z\xbc\xaf", "unpack it first"),
    "misspelt-bound.mps": (MPS.replace("BND       c", "BND       C"), "line 18: the column 'C' is not declared"),
    "two-sides.mps": (MPS.replace("BOUNDS", "    RHS2      w   5\nBOUNDS"), "line 15: RHS holds several vectors"),
    "side-twice.mps": (MPS.replace("BOUNDS", "    RHS       w   5\nBOUNDS"), "'w' has several values under RHS"),
    "two-bounds.mps": (MPS.replace("BND       c", "BND2      c"), "line 18: BOUNDS holds several vectors"),
    "bound-twice.mps": (MPS.replace("BND       c", "BND       b"), "line 18: 'b' has a second UP bound"),
    "one-name.mps": (MPS.replace("    b         w", "    a         w"), "'a' has several entries in the row 'w'"),
    "comma.mps": (MPS.replace("2.0", "2,5"), "line 9: '2,5' is not a number"),
    "nan.mps": (MPS.replace("2.0", "nan"), "line 9: 'nan' is not a number"),
    "row.mps": (MPS.replace("b         w", "b         W"), "line 10: the row 'W' is not declared"),
    "half-pair.mps": (MPS.replace("OBJ        4.0", "OBJ"), "line 10: expected a column"),
    "priced-twice.mps": (MPS.replace("w          3.0", "OBJ        3.0"), "'b' has several entries in the objective"),
    "senses.mps": ("*SENSE:Minimize\n" + MPS, "OBJSENSE says MAX"),
    "negative.mps": (MPS.replace("c          1", "c         -1"), "line 18: .*no lower bound"),
    "no-value.mps": (MPS.replace("c          1", "c"), "line 18: .*has no value"),
    "section.mps": (MPS.replace("ENDATA", "GENCONS\nENDATA"), "line 19: 'GENCONS'"),
    "objectives.mps": (MPS.replace("N  OBJ", "N  OBJ 2 1 0 0"), "several objectives"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_bad_or_ambiguous_file_is_refused_with_its_cause(save, name):
    content, cause = REFUSED[name]
    with pytest.raises(InputError, match=f"{name}.*{cause}"):
        read_model(save(name, content))


@pytest.mark.parametrize(("name", "text"), [("a.lp", LP), ("a.mps", MPS)], ids=["lp", "mps"])
def test_a_file_that_is_cut_anywhere_is_refused(save, name, text):
    for length in range(len(text) - 1):
        if text[:length].endswith("   "):
            continue  # a third blank is like the second
        with pytest.raises(InputError, match=name), readable(save(name, text[:length])):
            pass


def test_the_solution_keeps_the_users_names(save, tmp_path):
    text = lp("5 x[0] + 4 alias_0 + 3 größe", " w: 2 x[0] + 3 alias_0 + größe <= 6", "Binaries\n x[0] alias_0 größe")
    model = read_model(save("a.lp", text))
    assert not write_solution(model, tmp_path / "a.sol")
    model.optimize()
    assert write_solution(model, tmp_path / "a.sol")
    lines = (tmp_path / "a.sol").read_text(encoding="utf-8").splitlines()
    assert dict(line.split()[:2] for line in lines[1:]) == {"x[0]": "1", "alias_0": "1", "größe": "1"}


@pytest.mark.parametrize("row", [" r: x - y <= 1", " r: x + y <= -1"], ids=["unbounded", "infeasible"])
def test_no_solution_is_written_where_none_is_best(save, tmp_path, row):
    model = read_model(save("a.lp", lp("x + y", row, "Generals\n x y")))
    model.optimize()
    assert not write_solution(model, tmp_path / "a.sol")
    assert not (tmp_path / "a.sol").exists()
