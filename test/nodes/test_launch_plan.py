"""What the launch files start. `test_colcon.py` runs them where `launch` is installed."""

import json
import re
from pathlib import Path

import pytest
import yaml

from allegro_safe_grasp.errors import SafeGraspError
from allegro_safe_grasp.hand.load import palm_link
from allegro_safe_grasp.nodes.launch.plan import plan
from allegro_safe_grasp.settings import Settings

FOUR = ["allegro_driver", "allegro_tactile", "allegro_safety_filter", "allegro_grasp_controller"]


def parameters(planned):
    arguments = planned.nodes["allegro_safety_filter"]
    pairs = (arguments[i + 1].split(":=", 1) for i, flag in enumerate(arguments) if flag == "-p")
    return {key: json.loads(value) for key, value in pairs}


def test_hand_and_sim_start_the_same_nodes():
    hand, sim = plan("hand", {}), plan("sim", {})
    assert list(hand.nodes) == list(sim.nodes) == FOUR
    assert not hand.emulator and sim.emulator[0] == "emulate"


def test_arguments_go_on_top_of_the_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("lab.yaml").write_text("hand: {version: v5, side: right}\n")
    given = {
        "config": "lab.yaml", "side": "Left", "num": "1", "can_device": "0", "set": "hand.type=B",
        "controller": "joint", "tactile": "False", "record": "run", "unrelated": "x",
    }  # fmt: skip
    planned = plan("hand", given)
    assert planned.namespace == "/allegroHand_1"
    assert list(planned.nodes) == [
        "allegro_driver", "allegro_safety_filter", "allegro_joint_controller", "allegro_recorder",
    ]  # fmt: skip
    assert parameters(planned) == {
        "config": str(tmp_path / "lab.yaml"), "hand.side": "left", "hand.type": "B",
        "can.channel": "0", "recorder.folder": str(tmp_path / "run"),
    }  # fmt: skip


def test_two_emulated_hands_get_ports_of_their_own_whatever_link_the_settings_name():
    ports = set()
    for num in "01":
        planned = plan("sim", {"num": num, "set": "can.interface=pcan can.host=lab"})
        link = parameters(planned)
        assert (link["can.interface"], link["can.host"]) == ("socketcand", "127.0.0.1")
        assert f"--port={link['can.port']}" in planned.emulator
        ports.add(link["can.port"])
    assert len(ports) == 2


def test_replay_has_no_driver_and_its_torque_reaches_none():
    planned = plan("replay", {"topic": "/lab/hand/states", "controller": "grasp"})
    assert list(planned.nodes) == ["allegro_tactile", "allegro_safety_filter"]
    assert planned.namespace == "/replay" and parameters(planned)["use_sim_time"] is True
    assert planned.remappings["joint_states"] == "/lab/hand/states"
    assert planned.remappings["nominal_torque"] == "/lab/hand/nominal_torque"
    assert not {"safe_torque", "contacts"} & set(planned.remappings)
    assert "contacts" in plan("replay", {"tactile": "false"}).remappings


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"version": "v6"}, "hand.version"),
        ({"num": "one"}, "num must be"),
        ({"controller": "pid"}, "grasp, joint, none"),
        ({"tactile": "maybe"}, "tactile must be true or false"),
        ({"config": "absent.yaml"}, "absent.yaml"),
        ({"set": "hand.urdf=absent.urdf"}, "absent.urdf"),
        ({"set": "hand.side 'left"}, "KEY=VALUE"),
        ({"rviz": "true"}, "no display"),
        ({"record": str(Path(__file__).parent)}, "name a new folder"),
    ],
)
def test_a_mistake_is_refused_in_one_line_before_anything_starts(given, words, monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    with pytest.raises(SafeGraspError, match=re.escape(words)) as refusal:
        plan("hand", given)
    assert "\n" not in str(refusal.value)


def test_the_rviz_layout_names_the_frame_and_topic_that_the_filter_uses():
    layout = yaml.safe_load((Path(__file__).parents[2] / "launch" / "hand.rviz").read_text())
    manager = layout["Visualization Manager"]
    assert manager["Global Options"]["Fixed Frame"] == f"allegroHand_0/{palm_link(Settings())}"
    assert manager["Displays"][1]["Topic"]["Value"] == "/allegroHand_0/markers"
