"""Agents, heuristics and families share one loader, and each track of agents has its own names."""

import sys
from pathlib import Path

import pytest
from toy_solves import toy_solves

from heursched_env import InputError, heuristics
from heursched_env.instances.generating import get_family
from heursched_env.training.agent import find_agent
from heursched_env.training.controllers import train_controller


@pytest.mark.parametrize("find", [find_agent, heuristics.find, get_family])
def test_a_module_in_the_working_directory_that_fails_gets_one_line(find, own_agents):
    own_agents(broken="1 / 0\nclass Mine: 'Descriptor'")
    with pytest.raises(InputError, match=r"'my_agents\.broken:Mine' cannot be loaded: ZeroDivisionError"):
        find("my_agents.broken:Mine")


def test_an_installed_package_names_an_agent_for_one_track(own_agents):
    own_agents(mine="from heursched_agents.controllers.baselines import Random as Mine")
    package = Path("mine-1.dist-info")
    package.mkdir()
    (package / "METADATA").write_text("Name: mine\nVersion: 1\n")
    (package / "entry_points.txt").write_text("[heursched.controller_agents]\nmine = my_agents.mine:Mine [x]")
    sys.path.append(str(Path.cwd()))
    assert train_controller(toy_solves(), "mine").provenance["agent"] == "mine"
    with pytest.raises(InputError, match="unknown agent 'mine'"):
        find_agent("mine")
