import os
import socket
import stat
import subprocess
import sys
import warnings

import pytest
from support import FIXTURES

from heursched_env import Controller, DataWarning, InputError, Schedule, TauDataset
from heursched_env.files import atomic, check_output, decode, read_json, read_toml, reserved, write_text

TEXTS = ["é", "a 1", "x\n", "größe 1\n", '{"a": "€"}', "=opt= café 1.5\n", "1,2,3\n" * 2000 + "Ärger,1\n", "_#$%&~^|é"]
UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be"]


@pytest.mark.parametrize("number", ["9" * 5000, "-" + "9" * 400, "1e999"], ids=["digits", "integer", "exponent"])
@pytest.mark.parametrize(("read", "form"), [(read_json, '{"a": [%s]}'), (read_toml, "a = [%s]")], ids=["json", "toml"])
def test_a_huge_number_is_refused_and_a_large_one_is_not(tmp_path, read, form, number):
    path = tmp_path / "numbers"
    path.write_text(form % f"{2**70}, 1e300")
    assert read(path) == {"a": [2**70, 1e300]}
    path.write_text(form % number)
    with pytest.raises(InputError, match=r"numbers: .*too large"):
        read(path)


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize("encoding", [*UNICODE, "cp1252"])
def test_short_and_long_texts_are_read_in_every_encoding(encoding):
    texts = [f"{text} 0" for text in TEXTS]
    if encoding != "cp1252":
        texts.append("調度 100\n一 1\n")
    assert [decode(text.encode(encoding), "a") for text in texts] == texts


@pytest.mark.parametrize(
    "raw",
    [b"x 1\ny 2\0\0\0", b"x 1\ny\0 2\nz 34", "x 1\n".encode("utf-16")[:-1], b"\xef\xbb\xbfx\xe9 1", bytes(range(256))],
)
def test_damaged_text_is_refused(raw):
    with pytest.raises(InputError, match=r"^a: "):
        decode(raw, "a")


def test_windows_1252_is_warned_of_only_where_it_spells_a_name():
    with warnings.catch_warnings(action="error"):
        assert decode(b"\\ f\xfcr\r* \x81\rx 1 # \x80\r", "a").endswith("x 1 # \x80\n")
    with pytest.warns(DataWarning, match="Windows-1252"):
        decode(b"# a\nf\xfcr 1\n", "a")


def test_a_file_keeps_its_mode_and_owner_and_is_never_less_private(tmp_path):
    (path := tmp_path / "a").write_text("old")
    path.chmod(0o640)
    os.utime(path, (0, 0))
    if os.getuid() == 0:
        os.chown(path, 1234, 4321)
    before = path.stat()
    with atomic(path) as scratch:
        assert not scratch.stat().st_mode & 0o077
        scratch.write_text("new")
    after = path.stat()
    assert (after.st_mode, after.st_uid, after.st_gid) == (before.st_mode, before.st_uid, before.st_gid)
    assert after.st_mtime > 0


def test_a_symbolic_link_is_followed_and_a_hard_link_keeps_the_old_contents(tmp_path):
    (link := tmp_path / "link").symlink_to("folder/file")
    write_text(link, "old")
    (tmp_path / "backup").hardlink_to(link.resolve())
    write_text(link, "new")
    assert link.is_symlink()
    assert [(tmp_path / name).read_text() for name in ("folder/file", "backup")] == ["new", "old"]


def test_a_pipe_gets_the_contents_and_needs_a_reader(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    with pytest.raises(InputError, match="nobody reads"), reserved(pipe, "text", bool):
        pass
    with os.fdopen(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        with reserved(pipe, "text", bool):
            write_text(pipe, "new")
        assert reader.read() == "new"
    assert pipe.is_fifo()


def test_a_terminal_is_written_to():
    master, slave = os.openpty()
    write_text(name := os.ttyname(slave), "new")
    assert (os.read(master, 9), stat.S_ISCHR(os.lstat(name).st_mode)) == (b"new", True)
    os.close(master)
    os.close(slave)


def test_the_file_behind_stdout_is_added_to(tmp_path):
    (log := tmp_path / "log").write_text("1\n")
    script = f"from heursched_env.files import write_text; print(2); write_text({str(log)!r}, '3\\n'); print(4)"
    with log.open("a") as output:
        subprocess.run([sys.executable, "-c", script], stdout=output, check=True)
    assert log.read_text().split() == list("1234")


@pytest.mark.parametrize(
    "name", ["folder", "file/a", "loop", "socket", "read-only", "n" * 300], ids=lambda name: name[:9]
)
def test_what_cannot_be_written_is_refused_beforehand_and_stays(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "folder").mkdir()
    (tmp_path / "file").touch()
    (tmp_path / "loop").symlink_to("loop")
    (tmp_path / "read-only").touch(0o444)
    monkeypatch.setattr(os, "access", lambda path, _: path.stat().st_mode & stat.S_IWUSR)  # root may write anything
    with socket.socket(socket.AF_UNIX) as own:
        own.bind("socket")
    before = {path: path.lstat().st_ino for path in tmp_path.iterdir()}
    with pytest.raises(InputError, match="cannot be written"):
        check_output(name)
    with pytest.raises(OSError, match=name):
        write_text(name, "new")
    assert {path: path.lstat().st_ino for path in tmp_path.iterdir()} == before


def test_the_next_writer_clears_a_dead_writers_scratch_file_and_no_other(tmp_path):
    script = "import sys; from heursched_env.files import atomic\nwith atomic('a'): print(flush=True); sys.stdin.read()"
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path, stdin=-1, stdout=-1) as writer:
        writer.stdout.readline()
        (scratch,) = tmp_path.iterdir()
        elsewhere, long_ago = (tmp_path / f".heursched-00000000-{writer.pid}-0000000{k}.tmp" for k in range(2))
        for path in (elsewhere, long_ago):
            path.touch()
        os.utime(long_ago, (0, 0))
        write_text(tmp_path / "b", "")
        assert scratch.exists()
        writer.kill()
    write_text(tmp_path / "b", "")
    assert set(tmp_path.iterdir()) == {tmp_path / "b", elsewhere}


def test_nothing_that_is_saved_from_python_replaces_a_file_of_another_kind(tmp_path):
    table = TauDataset.load("gisp", heuristics="rens")
    controller = Controller.load(FIXTURES / "controller-1.npz")
    for stored, name in ((Schedule.control(), "a.json"), (controller, "a.npz"), (table, "a.csv")):
        (notes := tmp_path / name).write_text("my notes")
        with pytest.raises(InputError, match="not replaced"):
            stored.save(notes)
        assert notes.read_text() == "my notes"
        notes.unlink()
        stored.save(notes)
        stored.save(notes)
