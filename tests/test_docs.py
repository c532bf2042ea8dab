import inspect
import json
import pkgutil
import re
import runpy
import shlex
import tomllib
from dataclasses import asdict

import gymnasium
import pytest
import typer
from support import ROOT

from heursched_env import Schedule, TauDataset, __version__, control, heuristics
from heursched_env.cli.app import app
from heursched_env.control.selectors.observation import Layout
from heursched_env.data import rules
from heursched_env.data.actions import actions_of
from heursched_env.data.formats.solves_file import BUNDLED_SOLVES
from heursched_env.data.recording import FEATURES
from heursched_env.data.tau import SPLITS
from heursched_env.env.schedules.episodes import REWARDS
from heursched_env.evaluation.settings import BASELINES
from heursched_env.experiment import config
from heursched_env.instances import generating as families
from heursched_env.schedule import Policy
from heursched_env.training import agent

# The tutorials' blocks have titles, so only their flags and links are checked here. test_tutorials.py follows them.
PAGES = sorted([*ROOT.glob("*.md"), *(ROOT / "docs").glob("*.md"), *(ROOT / "docs" / "tutorials").glob("*.md")])
COMMANDS = typer.main.get_command(app).commands
TAUGHT = {name for name, command in COMMANDS.items() if not command.hidden}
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
                if page.name == "datasets.md":
                    assert cli(name, *arguments).status == 0, line
                else:
                    COMMANDS[name].make_context(name, arguments)

    for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", text):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def read(page):
    return (ROOT / "docs" / page).read_text("utf-8")


def table(page, header):
    """The rows of the page's first table whose header starts with these cells."""
    body = re.search(rf"^\| {re.escape(header)} \|.*\n\|-.*\n((?:\|.*\n)+)", read(page), re.MULTILINE)[1]
    return [[cell.strip() for cell in line.strip("|").split("|")] for line in body.splitlines()]


def code(text):
    return re.findall(r"`([^`]+)`", text)


def keyed(page, header):
    """Per name in the table's first column, the other cells of its row."""
    return {name: cells for first, *cells in table(page, header) for name in code(first)}


def shown(value):
    """A default, as the manual writes it."""
    if isinstance(value, list | tuple):
        return ", ".join(map(shown, value))
    if value in ({}, ""):
        return "none"
    if isinstance(value, str):
        return f"`{value}`"
    return str(value).lower() if value is None or isinstance(value, bool) else f"{value:,g}"


def defaults(function):
    return {name: parameter.default for name, parameter in inspect.signature(function).parameters.items()}


@pytest.mark.parametrize(
    ("page", "header", "names"),
    [
        ("agents.md", "Agent | Method | Hyperparameters", agent.agent_names()),
        ("closed-loop.md", "Of the solve", control.SOLVE_FEATURES),
        ("closed-loop.md", "Of each action", control.ACTION_FEATURES),
        ("datasets.md", "`rule`", rules.RULES),
        ("datasets.md", "Name | Instances", BUNDLED_SOLVES),
        ("environment.md", "Of each action", Layout.ACTION),
        ("environment.md", "Of the episode", Layout.GLOBAL),
        ("environment.md", "Of the instance", FEATURES),
        ("environment.md", "Reward", REWARDS),
        ("heuristics.md", "Kind", [item.name for item in heuristics.BUILT_IN if item.group == "neighbourhood"]),
        ("measuring.md", "Baseline", [*BASELINES, "FILE.set"]),
        ("reference.md", "Preset", config.presets()),
        ("agents.md", "Agent | What it is", agent.agent_names(agent.CONTROLLER_GROUP)),
    ],
)
def test_a_table_names_what_the_code_has(page, header, names):
    assert set(keyed(page, header)) == set(names)


def test_the_first_page_has_every_command():
    assert {name for _, cell in table("index.md", "To") for name in code(cell)} == TAUGHT


def test_each_command_has_its_options_and_its_function():
    groups = {"jobs": "--jobs --cluster", "data": "--rule --tolerance --heuristics", "problem": "--alpha --max-length"}
    listed = {}
    for usage, further, functions in table("reference.md", "Command"):
        text = " ".join([usage, "--json", *(groups.get(item, item) for item in further.split(", "))])
        listed.setdefault(code(usage)[0].split()[0], set()).update(re.findall(r"--[\w-]+", text))
        assert all(callable(pkgutil.resolve_name(f"heursched_env.{name}")) for name in code(functions))
    options = {name: {flag for p in COMMANDS[name].params for flag in p.opts if flag[0] == "-"} for name in TAUGHT}
    assert listed == options


@pytest.mark.parametrize("name", ["record", "offline", "smac", "race", "live"])
def test_each_section_of_the_config_has_its_keys_and_defaults(name):
    fields = getattr(config, name.capitalize()).model_fields
    expected = {key: "required" if field.is_required() else shown(field.default) for key, field in fields.items()}
    assert {key: cells[0] for key, cells in keyed("reference.md", f"`[{name}]`").items()} == expected


def test_the_reference_names_every_key_of_the_config():
    keys = {key for section in config.Section.__subclasses__() for key in section.model_fields}
    assert keys <= {name.strip("[]") for name in code(read("reference.md"))}


@pytest.mark.parametrize(
    ("page", "env"), [("environment.md", "HeurSched-v0"), ("closed-loop.md", "HeurSchedReplay-v0")]
)
def test_each_env_has_its_arguments_and_defaults(page, env):
    arguments = defaults(pkgutil.resolve_name(gymnasium.spec(env).entry_point).__init__)
    expected = {name: shown(value) for name, value in arguments.items() if name != "self"}
    assert {name: cells[0] for name, cells in keyed(page, "Argument").items()} == expected


def test_the_actions_are_those_of_the_controller_envs():
    listed = {
        (name, limit, units)
        for names, limit, units in table("closed-loop.md", "Actions")
        for name in (["wait"] if names == "`wait`" else heuristics.select(code(names)))
    }
    assert listed == {(action.heuristic, shown(action.limit), shown(action.units)) for action in actions_of()}


def test_each_heuristic_has_its_class_unit_and_needs():
    listed = {
        name: (group, unit.lower(), set(needs.lower().split(", ")) - {"nothing"})
        for group, members, unit, needs in table("heuristics.md", "Class")
        for name in code(members)
    }
    assert listed == {
        item.name: (shown(item.group), item.unit.lower(), set(item.needs)) for item in heuristics.BUILT_IN
    }


def test_goals_and_pacing_have_their_values():
    pacings = {goal: control.default(goal).policy for goal in control.GOALS}
    expected = {goal: [shown(pacing.effort), shown(pacing.patience)] for goal, pacing in pacings.items()}
    assert {goal: cells[1:3] for goal, cells in keyed("attach.md", "`goal`").items()} == expected
    expected = {key: shown(value) for key, value in asdict(Policy()).items()}
    assert {key: cells[0] for key, cells in keyed("method.md", "Key").items()} == expected


def test_each_agent_has_its_hyperparameters():
    listed = {name: code(cells[1]) for name, cells in keyed("agents.md", "Agent | Method | Hyperparameters").items()}
    listed["ppo"] = list(keyed("agents.md", "Hyperparameters of `ppo`"))
    for name, items in listed.items():
        actual = defaults(agent.find_agent(name))
        stated = {key: value for key, _, value in (item.partition("=") for item in items)}
        assert stated.keys() == actual.keys(), name
        for key, value in stated.items():
            assert (value == actual[key] or json.loads(value) == actual[key]) if value else not actual[key], (name, key)


def test_the_bundled_datasets_and_families_have_their_sizes():
    for name, (_, *counts) in keyed("datasets.md", "Name | Size").items():
        data = TauDataset.load(name)
        assert counts == [*(shown(len(data.split(split).instances)) for split in SPLITS), shown(data.n_nodes)]
    expected = {name: "{}–{}".format(*families.get_family(name).sizes) for name in families._BUILT_IN}
    assert {name: cells[-1] for name, cells in keyed("instance-files.md", "Family").items()} == expected


def test_each_format_has_its_version():
    homes = {
        "Schedule": "heursched_env.schedule:FORMAT",
        "Controller": "heursched_env.control.controllers.controller:FORMAT",
        "Selector": "heursched_env.control.selectors.selector:FORMAT",
        "Memory": "heursched_env.data.memory.archive:FORMAT",
        "`progress.json`": "heursched_env.experiment.tuning.session:FORMAT",
        "Winner": "heursched_env.control.setting:FORMAT",
        "Recording": "heursched_env.data.formats.recording_file:FORMAT",
        "Recorded solves": "heursched_env.data.formats.solves_file:FORMAT",
        "τ table": "heursched_env.data.formats.table:FORMAT",
        "Snapshot": "heursched_env.data.formats.snapshot:FORMAT",
        "Checkpoint": "heursched_agents.schedules.ppo:CHECKPOINT_FORMAT",
        "Config": "heursched_env.experiment.config:FORMAT",
        "`controllers.json`": "heursched_env.results:CONTROLLERS_FORMAT",
        "`suite.json`": "heursched_env.results:SUITE_FORMAT",
        "Other results": "heursched_env.results:FORMAT",
    }
    listed = {name.lstrip("[").partition("]")[0]: int(version) for name, version, _ in table("formats.md", "Format")}
    assert listed == {name: pkgutil.resolve_name(home) for name, home in homes.items()}


def test_the_architecture_has_the_layers_and_names_real_files():
    contracts = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["importlinter"]["contracts"]
    assert [" | ".join(code(parts)) for parts, _ in table("architecture.md", "Part")] == contracts[0]["layers"]
    for path in re.findall(r"`(\w+/[\w/.]+)`", read("architecture.md")):
        assert (ROOT / path).exists() or (ROOT / "heursched_env" / path).exists(), path


def test_the_readme_quotes_rows_of_the_results():
    rows = [line.strip("| ").split(" | ") for line in read("results.md").splitlines()]
    for label, *cells in table("../README.md", "Instances"):
        assert set(cells) - {"–"} <= {cell for row in rows if row[0] == label for cell in row}, label


def test_the_custom_agent_example_meets_alpha():
    names = runpy.run_path(str(ROOT / "examples" / "custom_agent.py"), run_name="__main__")
    assert names["data"].split("train").score(names["schedule"]).meets(0.95)


def test_the_version_is_the_same_everywhere():
    assert tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"] == __version__
    assert f"\nversion: {__version__}\n" in (ROOT / "CITATION.cff").read_text("utf-8")
    assert re.search(r"^## (\d.*)", (ROOT / "CHANGELOG.md").read_text("utf-8"), re.MULTILINE)[1] == __version__


def test_the_api_reference_has_every_package_with_public_names():
    shown = {line for page in (ROOT / "docs" / "api").glob("*.md") for line in page.read_text("utf-8").splitlines()}
    packages = {path.parent.name for path in (ROOT / "heursched_env").glob("*/__init__.py")} - {
        "cli",
        "choosing",
        "engines",
    }
    assert {f"::: heursched_env.{name}" for name in packages} - shown == set()
