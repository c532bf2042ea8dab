import bz2
from pathlib import Path

import pytest

from heursched_env import DataWarning, InputError
from heursched_env.instances import find_instances, groups, stem


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def make(*names, content=None):
    for name in names:
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_bytes(content or name.encode())


def found(*sources):
    return [path.relative_to(Path.cwd()).as_posix() for path in find_instances(sources)]


def test_a_folder_gives_all_instances_and_says_what_it_skipped():
    make("d/a.lp", "d/B.MPS.GZ", "d/sub/c.lp.xz", "d/.ipynb_checkpoints/a.lp", "d/._a.lp", "d/notes.md")
    Path("d/sub/loop").symlink_to(Path("d").resolve())
    with pytest.warns(DataWarning, match=r"\._a\.lp \(hidden\), \.ipynb_checkpoints .*notes\.md"):
        assert found("d") == ["d/B.MPS.GZ", "d/a.lp", "d/sub/c.lp.xz"]
    assert found("d/.ipynb_checkpoints") == ["d/.ipynb_checkpoints/a.lp"]


def test_an_instance_that_cannot_be_opened_is_not_left_out():
    make("d/a.lp")
    Path("d/gone.lp").symlink_to("nowhere")
    with pytest.raises(InputError, match=r"gone\.lp: cannot be opened"):
        found("d")


def test_equal_contents_count_once_however_they_are_saved():
    make("d/a.lp", "d/a - Copy.lp", content=b"one\ntwo\n")
    make("d/a.lp.bz2", content=bz2.compress("one\r\ntwo\r\n".encode("utf-16")))
    make("d/b.lp", content=b"one\nthree\n")
    with pytest.warns(DataWarning, match=r"a - Copy\.lp \(the same as .*a\.lp\)"):
        assert found("d") == ["d/a.lp", "d/b.lp"]


def test_a_damaged_file_is_left_for_its_own_job():
    make("d/a.lp")
    make("d/b.lp.gz", content=b"\x1f\x8b broken")
    assert found("d") == ["d/a.lp", "d/b.lp.gz"]


@pytest.mark.parametrize("name", ["set.test", "set.txt"])
def test_a_list_gives_paths_from_its_folder_or_one_above(name):
    make("root/data/my b.mps.gz", "root/lists/a.lp", "root/data/c.lp.gz")
    text = "[TIMEOUT] 600\r\n[OBJ] -\r\n# easy ones\r\ndata\\my b.mps.gz  # first\r\n\r\na.lp\r\ndata/c.lp\r\n"
    make(f"root/lists/{name}", content=text.encode("utf-8-sig"))
    assert found(f"root/lists/{name}") == ["root/data/my b.mps.gz", "root/lists/a.lp", "root/data/c.lp.gz"]


@pytest.mark.parametrize(("text", "cause"), [(b"\nlost.lp\n", r"line 2: lost\.lp"), (b"[TIMEOUT] 5\n", "no instance")])
def test_a_bad_list_is_refused(text, cause):
    make("set.test", content=text)
    with pytest.raises(InputError, match=rf"set\.test.*{cause}"):
        find_instances("set.test")


def test_a_stem_keeps_other_dots():
    assert [stem(name) for name in ("d/a.1.MPS.Gz", "p=0.10.lp", "p=0.10", "a.bz2")] == ["a.1", "p=0.10", "p=0.10", "a"]


def test_folders_of_one_name_get_distinct_labels():
    paths = ["x/small/test/a.lp", "x/small/test/b.lp", "y/large/test/a.lp", "z/large/test/a.lp", "train/a.lp"]
    assert list(groups(paths).values()) == ["small/test", "small/test", "y/large/test", "z/large/test", "train"]
