import re
import runpy
import shlex
import tomllib

import pytest
import typer
from support import ROOT

from heursched_env import Schedule, TauDataset, __version__
from heursched_env.cli.app import app
from heursched_env.experiment import config

# The tutorials' blocks have titles, so only their flags and links are checked here. test_tutorials.py follows them.
PAGES = sorted([*ROOT.glob("*.md"), *(ROOT / "docs").glob("*.md"), *(ROOT / "docs" / "tutorials").glob("*.md")])
COMMANDS = typer.main.get_command(app).commands
LOADERS = {"toml": config.load_config, "json": Schedule.load, "csv": TauDataset.load}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_work_and_the_links_lead_somewhere(page, cli, tmp_path, undrawn, inline_jobs):
    text = page.read_text("utf-8")
    names = {"__name__": "__main__"}
    for kind, block in re.findall(r"```(\w+)\n(.*?)```", text, re.DOTALL):
        if kind == "python":
            exec(block, names)
        elif kind in LOADERS:
            (tmp_path / f"example.{kind}").write_text(block)
            LOADERS[kind](tmp_path / f"example.{kind}")
        elif kind == "sh":
            for line in re.findall(r"^heursched (.*)", block.replace("\\\n", ""), re.MULTILINE):
                name, *arguments = shlex.split(line, comments=True)
                if page.name == "own-instances.md":
                    assert cli(name, *arguments).status == 0, line
                else:
                    COMMANDS[name].make_context(name, arguments)

    for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", text):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def test_the_reference_names_every_option_key_and_preset():
    words = set(re.findall(r"[\w-]+", (ROOT / "docs" / "reference.md").read_text("utf-8")))
    options = {name for command in COMMANDS.values() for p in command.params for name in p.opts if name[0] == "-"}
    keys = {key for section in config.Section.__subclasses__() for key in section.model_fields}
    assert {*COMMANDS, *options, *keys, *config.presets()} - words == set()


def test_the_custom_agent_example_meets_alpha():
    names = runpy.run_path(str(ROOT / "examples" / "custom_agent.py"), run_name="__main__")
    assert names["data"].split("train").score(names["schedule"]).meets(0.95)


def test_the_version_is_the_same_everywhere():
    assert tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"] == __version__
    assert f"\nversion: {__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
    assert re.search(r"^## (.*)", (ROOT / "CHANGELOG.md").read_text("utf-8"), re.MULTILINE)[1] == __version__


def test_the_api_reference_has_every_package_with_public_names():
    shown = {line for page in (ROOT / "docs" / "api").glob("*.md") for line in page.read_text("utf-8").splitlines()}
    packages = {path.parent.name for path in (ROOT / "heursched_env").glob("*/__init__.py")} - {"cli"}
    assert {f"::: heursched_env.{name}" for name in packages} - shown == set()
