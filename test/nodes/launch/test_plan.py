"""What the launch files start. `test_ros2_launch.py` runs them where `ros2` is installed."""

import ast
import io
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from allegro_safe_grasp.errors import SafeGraspError
from allegro_safe_grasp.hand.load import palm_link
from allegro_safe_grasp.nodes.launch import preflight
from allegro_safe_grasp.nodes.launch.plan import plan
from allegro_safe_grasp.settings import Settings

ROOT = Path(__file__).parents[3]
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


def test_protection_names_and_gravity_are_launch_arguments():
    planned = plan("hand", {"protection": "catch", "joint_names": "v5", "gravity_frame": "world"})
    assert 'filter.protection:="catch"' in planned.nodes["allegro_safety_filter"]
    assert list(planned.nodes) == [*FOUR, "allegro_gravity"]
    urdf = preflight.published_urdf(planned.settings)
    assert 'name="joint_15_0"' in urdf and 'name="joint_15.0"' not in urdf


def test_every_requirement_is_in_package_xml_or_on_the_install_page():
    required = (ROOT / "setup.py").read_text().split("install_requires=[")[1].split("    ],")[0]
    told = (ROOT / "package.xml").read_text() + (ROOT / "docs" / "install.md").read_text()
    names = re.findall(r'^ +"(?:python-|Py)?([\w.]+)', required, re.MULTILINE)
    assert len(names) > 10 and [name for name in names if name.lower() not in told] == []


def test_later_files_go_on_top_of_earlier_ones(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("a.yaml").write_text("hand: {version: v5, side: right}\n")
    Path("b.yaml").write_text("hand: {side: left}\n")
    planned = plan("sim", {"config": "a.yaml, b.yaml"})
    assert (planned.settings.hand.version, planned.settings.hand.side) == ("v5", "left")
    assert planned.config == f"{tmp_path}/a.yaml,{tmp_path}/b.yaml"
    assert f"--config={tmp_path}/b.yaml" in planned.emulator


@pytest.mark.parametrize(
    ("file", "given", "outer", "space"),
    [
        ("hand", {"num": "1"}, "/robot/left", "/robot/left/allegroHand_1"),
        ("hand", {"hand_namespace": "allegroHand"}, "", "/allegroHand"),
        ("sim", {"hand_namespace": "/allegroHand/"}, "/robot", "/allegroHand"),
        ("replay", {}, "robot", "/robot/replay"),
    ],
)
def test_the_namespace_lies_inside_a_pushed_one(file, given, outer, space):
    planned = plan(file, given, outer)
    assert planned.namespace == space and f"__ns:={space}" in planned.nodes["allegro_tactile"]


ON_ROS_PYTHON = """
import importlib, sys
PRESENT = {*sys.stdlib_module_names, "numpy", "yaml", "allegro_safe_grasp"}
finders = list(sys.meta_path)
class OnlyThose:
    def find_spec(name, *where):
        if name.partition(".")[0] in PRESENT:
            return next(filter(None, (finder.find_spec(name, *where) for finder in finders)), None)
sys.meta_path[:] = [OnlyThose]
for module in sys.argv[1:]:
    importlib.import_module(module)
from allegro_safe_grasp.nodes.launch.plan import plan
for file in ("hand", "sim", "replay"):
    plan(file, {"version": "v3", "config": "config/v3.yaml", "record": "true"})
"""


def test_launch_files_need_only_ros_numpy_and_yaml():
    need_ros = {f"allegro_safe_grasp.nodes.launch.{name}" for name in ("actions", "supervisor")}
    files = [*ROOT.glob("launch/*.py"), *(ROOT / f"{m.replace('.', '/')}.py" for m in need_ros)]
    imported = set()
    for node in (node for file in files for node in ast.walk(ast.parse(file.read_text()))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            imported |= {getattr(node, "module", alias.name) for alias in node.names}
    ros = ("launch", "launch_ros", "ament_index_python")
    rest = [name for name in imported - need_ros if name.partition(".")[0] not in ros]
    command = [sys.executable, "-c", ON_ROS_PYTHON, *rest]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_preflight_gives_the_urdf_or_one_line(monkeypatch, capsys):
    monkeypatch.setattr(sys, "stdin", io.StringIO(json.dumps(Settings().values())))
    preflight.main()
    hand = json.loads(capsys.readouterr().out)
    assert f'<link name="{hand["palm_link"]}"' in hand["urdf"]
    monkeypatch.setattr(sys, "stdin", io.StringIO('{"hand.urdf": "absent.urdf"}'))
    with pytest.raises(SystemExit, match="2"):
        preflight.main()
    (line,) = capsys.readouterr().err.splitlines()
    assert "absent.urdf" in line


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
        ({"protection": "loose"}, "strict, catch"),
        ({"controller": "pid"}, "grasp, joint, none"),
        ({"tactile": "maybe"}, "tactile must be true or false"),
        ({"config": "absent.yaml"}, "absent.yaml"),
        ({"hand_namespace": "my hand"}, "hand_namespace must be"),
        ({"ros2_control": "single"}, "needs controller:=joint"),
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
    layout = yaml.safe_load((ROOT / "launch" / "hand.rviz").read_text())
    manager = layout["Visualization Manager"]
    assert manager["Global Options"]["Fixed Frame"] == f"allegroHand_0/{palm_link(Settings())}"
    assert manager["Displays"][1]["Topic"]["Value"] == "/allegroHand_0/markers"
