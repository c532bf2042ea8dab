"""What each release offered is still there, and behaves as it did."""

import hashlib
import importlib
import json

import numpy as np
import pytest
import release_surface as surface
from support import ROOT


def cases(name):
    """The cases of one fixture over all releases, as pairs of a key and what the release had there."""
    documents = {version: json.loads((surface.FIXTURES / version / name).read_text()) for version in surface.RELEASES}
    return [
        pytest.param(key, value, id=f"{version}-{key}")
        for version, document in documents.items()
        for key, value in document.items()
    ]


# Names that were in no `__all__` and not in the manual, and whose job is gone. A name that has only moved is no case
# for this list, but for the table in moved.py.
RETIRED = set((surface.FIXTURES.parent / "retired.txt").read_text().split())
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
VARIADIC = ("VAR_POSITIONAL", "VAR_KEYWORD")


def broken_calls(released, current):
    """Why a call that fitted the released parameters might fail now, or mean something else."""
    if released is None:
        return []
    if current is None:
        return ["is no longer a function"]
    now = {name: (position, kind, default) for position, (name, kind, *default) in enumerate(current)}
    causes = []
    for position, (name, kind, *default) in enumerate(released):
        if kind in VARIADIC:
            if kind not in [item[1] for item in current]:
                causes.append(f"no longer takes *{name}")
        elif name not in now:
            causes.append(f"lost {name}")
        elif kind in POSITIONAL and (now[name][0] != position or now[name][1] not in (kind, POSITIONAL[1])):
            causes.append(f"moved {name}")
        elif default and now[name][2] != default:
            causes.append(f"changed the default of {name}")
    known = {item[0] for item in released}
    required = [name for name, kind, *default in current if not default and kind not in VARIADIC]
    return causes + [f"newly requires {name}" for name in required if name not in known]


@pytest.mark.parametrize(
    ("current", "fits"),
    [
        (lambda a, b=1, *, c=2: 0, True),
        (lambda a=0, b=1, c=2, d=3: 0, True),
        (lambda a, b=1: 0, False),
        (lambda a, b, *, c=2: 0, False),
        (lambda a, b=5, *, c=2: 0, False),
        (lambda a, *, b=1, c=2: 0, False),
        (lambda a, d=0, b=1, *, c=2: 0, False),
        (lambda a, b=1, *, c=2, d: 0, False),
    ],
)
def test_the_comparison_of_signatures(current, fits):
    released = surface.parameters(lambda a, b=1, *, c=2: 0)
    assert (not broken_calls(released, surface.parameters(current))) == fits


def load(path):
    if path.endswith(".smac"):
        pytest.importorskip("smac")
    return importlib.import_module(path)


@pytest.mark.parametrize(("path", "names"), cases("defined.json"))
def test_modules_and_all_that_they_defined(path, names):
    module = load(path)
    assert {f"{path}:{name}" for name in names if not hasattr(module, name)} - RETIRED == set()


@pytest.mark.parametrize(("path", "names"), [case for case in cases("names.json") if case.values[1]])
def test_public_names_and_signatures(path, names):
    module = load(path)
    starred = {}
    exec(f"from {path} import *", starred)
    assert set(names) <= {*starred, *surface.DOCUMENTED.get(path, ())}
    for name, released in names.items():
        current = surface.describe(getattr(module, name))
        assert not broken_calls(released["parameters"], current["parameters"]), name
        for member, parameters in released.get("members", {}).items():
            assert member in current["members"], name
            assert not broken_calls(parameters, current["members"][member]), f"{name}.{member}"


@pytest.fixture(scope="module")
def commands():
    return surface.commands()


@pytest.mark.parametrize(("command", "released"), cases("commands.json"))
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
