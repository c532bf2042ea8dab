from pathlib import Path

import pytest

from heursched_env import InputError
from heursched_env.instances.solu import Known, distinct_names, look_up, read_known, read_solu, update_solu

TEXT = "# ours\n=best= a 9  # in 2021\n=bestdual= a 12\n\n=INF= b # proved\n=unbd= c\n=unkn= d\n=opt= run #2 -1e3\n"


@pytest.fixture
def path(tmp_path):
    (tmp_path / "a.solu").write_text(TEXT)
    return tmp_path / "a.solu"


def test_tags_values_and_comments(path):
    known = read_known(path)
    assert list(known.values()) == [Known("best", 9), Known("inf"), Known("unbd"), Known("unkn"), Known("opt", -1000)]
    assert read_solu(path) == {"a": 9, "run #2": -1000}
    assert look_up(known, "data/b.MPS.BZ2") == Known("inf")
    assert look_up(known, "data/e.lp") is None


@pytest.mark.parametrize(
    "line", ["=best= a 8", "=inf= a", "=opt= e 1,5 # in 2021", "=opt= e", "=opt= e 1e999", "=good= e 1", "e 1"]
)
def test_a_contradiction_or_a_malformed_line_is_refused(path, line):
    path.write_text(TEXT + line)
    with pytest.raises(InputError, match=r"a\.solu, line 9"):
        read_known(path)


def test_an_update_keeps_all_else(path):
    update_solu(path, {"a": Known("opt", 0.1 + 0.2), "d": Known("best", 4), "new": Known("inf")})
    expected = TEXT.replace("=best= a 9", "=opt= a 0.30000000000000004").replace("=unkn= d", "=best= d 4")
    assert path.read_text() == expected + "=inf= new\n"


def test_instances_of_one_stem_are_found_again(tmp_path):
    paths = [tmp_path / name for name in ("x/a.lp", "x/a.mps", "y/a.lp.gz", "y/b.lp")]
    names = distinct_names(paths)
    assert list(names.values()) == ["x/a.lp", "x/a.mps", "y/a", "b"]
    update_solu(tmp_path / "new.solu", {names[path]: Known("best", value) for value, path in enumerate(paths)})
    assert [look_up(read_solu(tmp_path / "new.solu"), Path(path)) for path in paths] == [0, 1, 2, 3]


@pytest.mark.parametrize("rest", ["1e+20", "-1e+20  # none", "12", "inf", "-"])
@pytest.mark.parametrize("tag", ["inf", "unbd", "feas", "unkn"])
def test_a_number_after_a_tag_without_value_is_no_part_of_the_name(path, tag, rest):
    path.write_text(f"={tag}= east {rest}\n")
    assert read_known(path) == {"east": Known(tag)}


def test_a_name_that_ends_in_a_number_is_read_back(path):
    update_solu(path, {"plan 2": Known("inf")})
    assert read_known(path)["plan 2"] == Known("inf")
