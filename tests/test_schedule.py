import json

import pytest
from support import FIXTURES

from heursched_env import InputError, Policy, Schedule, control

TYPED = '{"format": 1,\r\n "entries": [{"heuristic": "fracdiving", "limit": 70}]}\r\n'


def test_format_1_opens_whole_and_round_trips(tmp_path):
    schedule = Schedule.load(FIXTURES / "schedule-1.json")
    assert schedule == Schedule(
        [("farkasdiving", None), ("rins", 10)],
        root=[("fracdiving", 70)],
        replaces=["coefdiving"],
        reference_size=210,
        policy=Policy("early", "incumbent", 0.5, 3),
    )
    schedule.save(tmp_path / "copy.json")
    assert json.loads((tmp_path / "copy.json").read_text()) == json.loads((FIXTURES / "schedule-1.json").read_text())


def test_a_goal_is_stored_in_the_provenance():
    document = control.default("proof").to_dict()
    assert document["provenance"] == {"default": "proof"}
    loaded = Schedule.from_dict(document)
    assert (loaded.goal, loaded.named, loaded.to_dict()) == ("proof", (), document)
    own = Schedule.from_dict(document | {"provenance": {"default": ["mine"]}})
    assert (own.goal, own.named, own.provenance) == (None, own.called, {"default": ["mine"]})


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
def test_a_schedule_typed_on_windows_loads(tmp_path, encoding):
    (path := tmp_path / "typed.json").write_bytes(TYPED.encode(encoding))
    assert Schedule.load(path) == Schedule([("fracdiving", 70)])


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"format": 1', '"format": 4', "newer"),
        ("70", "0", "whole number"),
        ("70", "true", "whole number"),
        ("70", "NaN", "whole number"),
        ('"limit"', '"limt"', "did you mean 'limit'"),
        ("}]}", "}", "cut short"),
        ("}]", '}, {"heuristic": "fracdiving", "limit": 1}]', "twice"),
        ("}]", '}], "policy": {"effort": -1}', "effort"),
    ],
)
def test_a_bad_schedule_names_file_and_cause(tmp_path, old, new, cause):
    (path := tmp_path / "bad.json").write_text(TYPED.replace(old, new))
    with pytest.raises(InputError, match=rf"bad\.json.*{cause}"):
        Schedule.load(path)
