import pytest
from support import FIXTURES

from heursched_env import InputError
from heursched_env.experiment import load_config
from heursched_env.experiment.config import presets


def test_the_presets_load_and_hold_their_test_instances_out():
    assert {"demo", "offline", "paper"} < set(presets())
    for name in presets():
        seeds = [(item.family, item.seed) for item in load_config(name).instance_sets() if not item.files]
        assert len(set(seeds)) == len(seeds)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_config_from_windows_loads_with_paths_relative_to_it(tmp_path, encoding):
    text = "dataset = 'gisp'\r\n[live]\r\ninstances = { files = 'mes données\\a.lp' }\r\n"
    (tmp_path / "c.toml").write_bytes(text.encode(encoding))
    config = load_config(tmp_path / "c.toml")
    assert (config.dataset, config.live.instances[0].files) == (["gisp"], [str(tmp_path / "mes données" / "a.lp")])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("dataset = 'gisp'\n[offline]\nalpah = 1", "offline: unknown key 'alpah'; did you mean 'alpha'"),
        ("dataset = 'gisp'\n[offline]\nalpha = 2", "offline.alpha"),
        ("dataset = 'gisp'\n[offline]\nagents = 'gredy'", "did you mean 'greedy'"),
        ('dataset = "C:\\Users\\x"', "single quotes"),
        ("format = 2", "newer"),
        ("", "either `dataset` or"),
    ],
)
def test_a_bad_config_is_refused_with_its_cause(tmp_path, text, cause):
    (tmp_path / "c.toml").write_text(text)
    with pytest.raises(InputError, match=rf"c\.toml: .*{cause}"):
        load_config(tmp_path / "c.toml")


def test_format_1_opens_whole():
    config = load_config(FIXTURES / "config-1.toml")
    assert (config.sizes, config.record.max_nodes, config.race.effort) == ([(100, 110)], 4, [0.5])
    assert (config.offline.settings, config.live.paper_mode) == ({"ppo": {"width": 8}}, True)
