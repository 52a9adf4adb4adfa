import contextlib
import textwrap
from pathlib import Path

import numpy as np
import pytest
import yaml
from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st

from allegro_safe_grasp.errors import ConfigError
from allegro_safe_grasp.settings import Settings, dump_settings, load_settings
from allegro_safe_grasp.settings.declare import Declaration
from allegro_safe_grasp.settings.paper import PAPER
from allegro_safe_grasp.settings.reference import reference_page
from allegro_safe_grasp.settings.tree import DECLARATIONS, warn_of_retired
from allegro_safe_grasp.settings.validate import validate

ROOT = Path(__file__).parents[2]
CLEAN = """/**:
  ros__parameters:
    hand:
      side: left  # 90° from the arm
      period: 0.002
      gravity: [0.0, 0.0, -10.0]
    can:
      port: 10
"""
EXPECTED = {
    "hand.side": "left",
    "hand.period": 0.002,
    "hand.gravity": (0.0, 0.0, -10.0),
    "can.port": 10,
}


@pytest.fixture
def load(tmp_path):
    def run(content, *overrides):
        path = tmp_path / "my.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_settings(path, overrides)

    return run


SAVED = {
    "clean": CLEAN,
    **{code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "no-break space": CLEAN.replace("side: ", "side:\xa0"),
    "capital": CLEAN.replace("left", "Left"),
    "exponent": CLEAN.replace("0.002", "2e-3"),
    "quoted": CLEAN.replace("0.002", '"0.002"'),
    "whole numbers": CLEAN.replace("0.0, 0.0, -10.0", "0, 0.0, -10"),
    "point in a whole number": CLEAN.replace("port: 10", "port: 10.0"),
    "leading zero": CLEAN.replace("port: 10", "port: 010"),
    "dotted": CLEAN.replace("can:\n      port", "can.port"),
    "bare": CLEAN.split("\n", 2)[2],
    "one node": CLEAN.replace("/**", "allegro_driver"),
    "nested namespace": "allegroHand_0:\n" + textwrap.indent(CLEAN.replace("/**", "driver"), "  "),
    "two documents": CLEAN.replace("    can:", "---\n/**:\n  ros__parameters:\n    can:") + "---",
    "empty section": CLEAN + "    filter:\n    use_sim_time: false\n",
}


@pytest.mark.parametrize("form", SAVED)
def test_files_as_people_save_them(load, form):
    assert repr(load(SAVED[form]).values()) == repr(Settings().values() | EXPECTED)


REFUSED = {
    "unknown setting 'hand.sied'; did you mean hand.side": CLEAN.replace("side", "sied"),
    "did you mean can.port": CLEAN.replace("    can:\n", ""),
    "hand.side must be one of right, left; got 'up'": CLEAN.replace("left", "up"),
    "hand.period must be a number from 0.001 to 0.02 s; got 2": CLEAN.replace("0.002", "2"),
    "got '0,002'": CLEAN.replace("0.002", "0,002"),
    "got '.nan'": CLEAN.replace("0.002", ".nan"),
    "got nothing": CLEAN.replace("0.002", ""),
    "can.port must be a whole number": CLEAN.replace("port: 10", "port: 1.5"),
    "got True": CLEAN.replace("port: 10", "port: true"),
    "hand.gravity needs a list": CLEAN.replace("0.0, 0.0,", "0.0,"),
    "line 9: bad YAML: 'port' is given twice": CLEAN + "      port: 11\n",
    "can.port is given twice": CLEAN + "    can.port: 11\n",
    "indent with spaces": CLEAN.replace("    can", "\tcan"),
    "line 4: not UTF-8": CLEAN.encode("latin-1"),
    "can.port is 10 for /** and 11 for /b": CLEAN + "/b: {ros__parameters: {can.port: 11}}",
    "parameters of /rviz, and none": "/rviz: {ros__parameters: {frame: world}}",
    "did you mean hand.side?": CLEAN.replace("/**", "/a/driver").replace("side", "sde"),
    "then `ros__parameters:`": CLEAN.replace("__", "_"),
    "not a parameter file": "just words",
    "aliases": "a: &a [1, 1]\nb: [*a, *a]\n",
    "nested more than": "[" * 5000,
    "limit of 64 KiB": CLEAN + "#" * 2**16,
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_refusal_is_one_line_with_file_and_cause(load, cause):
    with pytest.raises(ConfigError) as refusal:
        load(REFUSED[cause])
    message = str(refusal.value)
    assert "my.yaml" in message and cause in message and "\n" not in message


def test_an_empty_file_is_pointed_out(load, caplog):
    assert load("") == Settings() and "holds no settings" in caplog.text


def test_a_missing_file_and_a_folder_are_named(tmp_path):
    with pytest.raises(ConfigError, match=r"none\.yaml: cannot be read"):
        load_settings(tmp_path / "none.yaml")
    with pytest.raises(ConfigError, match="not a file"):
        load_settings(tmp_path)


def test_overrides_win_over_the_file(load):
    settings = load(CLEAN, "hand.side=right", "hand.gravity=[0,1,2e0]", "filter.enabled=False")
    assert (settings.hand.side, settings.hand.gravity) == ("right", (0, 1, 2))
    assert settings.filter.enabled is False and settings.hand.period == 0.002
    with pytest.raises(ConfigError, match="KEY=VALUE"):
        load(CLEAN, "hand.side")


def test_of_several_files_the_later_wins(tmp_path):
    first, second = tmp_path / "hand.yaml", tmp_path / "measured.yaml"
    first.write_text(CLEAN)
    second.write_text("can.port: 11\nhand.period: 0.004")
    settings = load_settings([first, "", str(second)], ["hand.period=0.005"])
    assert (settings.hand.side, settings.can.port, settings.hand.period) == ("left", 11, 0.005)


def dumped(node, settings, sections, config=""):
    """As `ros2 param dump` prints a node that shows these sections."""
    own = {"config": config, "use_sim_time": False, "start_type_description_service": True}
    own["qos_overrides"] = {"/parameter_events": {"publisher": {"depth": 1000}}}
    for key, value in settings.values().items():
        section, name = key.split(".")
        if section in sections:
            own.setdefault(section, {})[name] = list(value) if isinstance(value, tuple) else value
    return yaml.dump({f"/allegroHand_0/{node}": {"ros__parameters": own}}) + "\n"


def test_dumps_of_several_nodes_give_their_settings(load, tmp_path, caplog):
    settings = Settings().replace({**EXPECTED, "filter.friction": 0.4, "can.channel": "010"})
    driver = dumped("allegro_driver", settings, ("hand", "can", "driver"))
    safety = dumped("allegro_safety_filter", settings, ("hand", "filter", "model"))
    other = "/robot_state_publisher:\n  ros__parameters:\n    publish_frequency: 20.0\n"
    assert load(driver + other + safety) == settings
    assert "left out /robot_state_publisher" in caplog.text
    for name, text in (("a.yaml", driver), ("b.yaml", safety)):
        (tmp_path / name).write_text(text)
    assert load_settings([tmp_path / "a.yaml", tmp_path / "b.yaml"]) == settings


def test_a_dump_takes_what_it_lacks_from_the_file_that_its_node_read(load, tmp_path, caplog):
    (tmp_path / "base.yaml").write_text("hand.side: left\ncan.port: 10\nconfig: my.yaml")
    settings = load(dumped("allegro_tactile", Settings(), ("hand",), str(tmp_path / "base.yaml")))
    assert (settings.hand.side, settings.can.port) == ("right", 10)
    assert load(dumped("allegro_tactile", Settings(), ("hand",), "/gone.yaml")) == Settings()
    assert "/gone.yaml was not read" in caplog.text
    (tmp_path / "later.yaml").write_text("can.device_id: 2")
    both = f"{tmp_path / 'base.yaml'},later.yaml"
    can = load(dumped("allegro_tactile", Settings(), ("hand",), both)).can
    assert (can.port, can.device_id) == (10, 2)


def test_a_number_or_a_list_keeps_one_number_a_float():
    declaration = Declaration(1.0, "", "", 0.0, 5.0, (), (1, 16), False, False)

    def check(value):
        return validate("gain", value, float | tuple[float, ...], declaration)

    assert [repr(check(one)) for one in (2, "2", [2], np.array(2.0))] == ["2.0"] * 4
    assert check(np.full(16, 2)) == (2.0,) * 16
    for wrong in ([1, 2], [], [1] * 15 + [6]):
        with pytest.raises(ConfigError, match="gain"):
            check(wrong)


def test_paths_are_found_beside_the_file(load, tmp_path):
    (tmp_path / "tips.urdf").touch()
    (tmp_path / "own.py").touch()
    settings = load("hand.urdf: tips.urdf\nfilter.constraints: [own.py:Wall]")
    assert settings.hand.urdf == str(tmp_path / "tips.urdf")
    assert settings.filter.constraints == (f"{tmp_path}/own.py:Wall",)


@pytest.mark.parametrize("channel", ["can0", "0", "1e3", "on", "010"])
def test_dumped_settings_load_again(load, channel):
    settings = Settings().replace({"can.channel": channel, "hand.tip_offset": [1e-5, 0, 0]})
    assert load(dump_settings(settings)) == settings


@hypothesis_settings(derandomize=True, deadline=None, max_examples=200, database=None)
@given(st.sampled_from(sorted(DECLARATIONS)), st.text("[]{}:,!&*'\"-.e019 naif\n", max_size=12))
def test_any_override_gives_a_value_of_the_declared_type_or_a_refusal(key, text):
    with contextlib.suppress(ConfigError):
        value = load_settings(None, [f"{key}={text}"]).values()[key]
        assert type(value) is type(DECLARATIONS[key].default)


def test_the_defaults_pass_their_own_checks():
    assert repr(Settings().replace(Settings().values())) == repr(Settings())


@pytest.mark.parametrize("version", ["v3", "v4", "v5"])
def test_each_generations_file_holds_the_defaults(version):
    expected = Settings().replace({"hand.version": version})
    assert load_settings(ROOT / "config" / f"{version}.yaml") == expected


def test_the_papers_file_holds_its_parameters():
    expected = Settings().replace({**PAPER, "hand.torque_limit": 0.65})
    assert load_settings(ROOT / "config" / "paper.yaml") == expected


def test_the_reference_page_is_current():
    page = (ROOT / "docs" / "settings.md").read_text("utf-8")
    assert page == reference_page(), "run `make reference`"


def test_a_retired_setting_loads_with_one_warning_that_names_what_replaces_it(tmp_path, caplog):
    file = tmp_path / "old.yaml"
    file.write_text("filter:\n  leash: 0.2\n")
    warn_of_retired.cache_clear()
    for _ in range(2):
        assert load_settings(file).filter.leash == 0.2
    (warning,) = [record.message for record in caplog.records]
    assert "filter.leash" in warning and "filter.least_reserve" in warning
