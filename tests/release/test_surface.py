"""What the manual of the last release shows is still there, and envs and bundled data behave as in every release."""

import hashlib
import importlib
import json
import subprocess
import sys

import numpy as np
import pytest
import release_surface as surface
from support import ROOT


def stored(version, name):
    return json.loads((surface.FIXTURES / version / name).read_text())


def cases(name, versions=surface.RELEASES):
    """The cases of one fixture, as pairs of a key and what a release had there."""
    return [
        pytest.param(key, value, id=f"{version}-{key}")
        for version in versions
        for key, value in stored(version, name).items()
    ]


@pytest.mark.parametrize(("path", "names"), cases("documented.json", surface.RELEASES[-1:]))
def test_each_name_in_the_manual_imports(path, names):
    """A name leaves documented.json only with an upgrade step in the changelog."""
    module = importlib.import_module(path)
    assert [name for name in names if not hasattr(module, name)] == []


def test_a_stored_spec_finds_its_env_in_a_program_that_has_not_imported_heursched():
    program = """
import sys
from gymnasium.envs.registration import EnvSpec, load_env_creator, registry
for spec in map(EnvSpec.from_json, sys.argv[1:]):
    for key in ("entry_point", "vector_entry_point"):
        if path := getattr(spec, key):
            assert load_env_creator(path) is load_env_creator(getattr(registry[spec.id], key)), path
"""
    specs = [spec for version in surface.RELEASES for spec in stored(version, "specs.json").values()]
    assert len(specs) == 7
    subprocess.run([sys.executable, "-c", program, *specs], check=True)


@pytest.fixture(scope="module")
def commands():
    return surface.commands()


@pytest.mark.parametrize(("command", "released"), cases("commands.json", surface.RELEASES[-1:]))
def test_commands_and_flags(command, released, commands):
    current = commands[command]
    by_flag = {flag: item for item in current for flag in item["flags"]}
    old_arguments = [item for item in released if not item["flags"]]
    new_arguments = [item for item in current if not item["flags"]]
    assert len(new_arguments) >= len(old_arguments)
    pairs = list(zip(old_arguments, new_arguments, strict=False))
    pairs += [(item, by_flag[flag]) for item in released for flag in item["flags"]]
    for old, new in pairs:
        assert new["takes_value"] == old["takes_value"], old
        assert new["repeats"] >= old["repeats"], old
    still_required = [new for old, new in pairs if old["required"]]
    assert [item for item in current if item["required"] and item not in still_required] == []


@pytest.mark.parametrize(("dataset", "hashes"), cases("datasets.json"))
def test_bundled_datasets(dataset, hashes):
    assert surface.dataset_hashes(dataset) == hashes


def test_no_bundled_recording_changes():
    """A new recording gets a line in bundled.sha256, and no line there ever changes."""
    folder = ROOT / "heursched_env" / "data" / "bundled"
    files = {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*.parquet")}
    lines = (surface.FIXTURES.parent / "bundled.sha256").read_text().splitlines()
    assert {f"{hashlib.sha256(data).hexdigest()}  {name}" for name, data in files.items()} == set(lines)


def assert_as_released(version, label, current):
    with np.load(surface.FIXTURES / version / "episodes.npz") as released:
        assert {f"{label}-{key}" for key in current} <= set(released)
        for key, values in current.items():
            expected = released[f"{label}-{key}"]
            assert values.dtype == expected.dtype, key
            tolerance = 1e-6 if "observations" in key else 1e-10  # another processor may round differently
            np.testing.assert_allclose(values, expected, rtol=tolerance, atol=1e-14, err_msg=key)


@pytest.mark.parametrize("label", surface.ENV_OPTIONS)
@pytest.mark.parametrize("dataset", surface.DATASETS)
def test_seeded_episodes(dataset, label):
    assert_as_released("0.1.0", f"{dataset}-{label}", surface.episodes(dataset, surface.ENV_OPTIONS[label]))


@pytest.mark.parametrize(
    ("version", "label"), [(version, label) for version, cases in surface.ROLLOUTS.items() for label in cases]
)
def test_seeded_rollouts_of_single_and_vector_envs(version, label):
    current = surface.rollout(*surface.ROLLOUTS[version][label])
    assert (current["terminated"] | current["truncated"]).any()
    assert_as_released(version, label, current)
