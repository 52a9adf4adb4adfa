import copy
import random
from xml.etree import ElementTree

import numpy as np
import pinocchio as pin
import pytest
from support.hands import POSE, hand_for, mirrored, settings_for, state_at

from allegro_safe_grasp.errors import ConfigError
from allegro_safe_grasp.hand.load import load_hand, palm_link, urdf_text
from allegro_safe_grasp.hand.names import JOINT_NAMES, joint_indices

STOCK = urdf_text(settings_for())
MOUNT = """<link name="arm"/><joint name="wrist" type="{}"><parent link="arm"/>
<child link="palm_link"/><origin xyz="0.1 0.2 0.3" rpy="0.3 1 -2"/>
<limit lower="-1" upper="1" effort="1" velocity="1"/></joint></robot>"""


@pytest.fixture
def save(tmp_path):
    def write(robot, encoding="utf-8"):
        text = robot if isinstance(robot, str) else ElementTree.tostring(robot, "unicode")
        (tmp_path / "hand.urdf").write_text(text, encoding)
        return tmp_path / "hand.urdf"

    return write


def without(text, *tags):
    robot = ElementTree.fromstring(text)
    for link in robot.findall("link"):
        link[:] = [element for element in link if element.tag not in tags]
    return robot


def assert_same(hand, stock, position=POSE):
    for own, other in zip(state_at(hand, position), state_at(stock, position), strict=True):
        assert own == pytest.approx(other, abs=1e-6)


@pytest.mark.parametrize(
    ("file", "index", "off"),
    [
        ("simlab_v3_right", "joint_0.0", {}),
        ("simlab_v4_right", "joint_0.0", {}),
        ("simlab_v4_left", "joint_0.0", {}),
        ("wonik_v5_left_A", "joint_0_0", {}),
        ("wonik_v5_right_B", "joint_0_0", {}),
        ("isaac_right", "index_joint_0", {3: 0.005}),
        ("drake_left", "joint_0", {2: 0.015}),  # Its ring finger leans the wrong way.
        ("dexurdf_left", "joint_8.0", {3: 0.011}),  # Its thumb is 10 mm off.
    ],
)
def test_other_peoples_files(shared, caplog, file, index, off):
    version, side = "v5" if "v5" in file else "v4", "left" if "left" in file else "right"
    which = {"version": version, "side": side, "type": "B" if file.endswith("B") else "A"}
    hand = hand_for(urdf=shared / "urdf" / f"{file}.urdf", **which)
    position = mirrored(POSE, version) if side == "left" else POSE
    own, stock = state_at(hand, position), state_at(hand_for(**which), position)
    assert hand.joint_names[0] == index and len(caplog.records) == 1
    errors = np.linalg.norm(own.tip_position - stock.tip_position, axis=1)
    assert np.all(errors < [off.get(finger, 0.0005) for finger in range(4)])
    assert own.tip_rotation == pytest.approx(stock.tip_rotation, abs=0.18 if 2 in off else 0.005)
    assert own.gravity_torque == pytest.approx(stock.gravity_torque, abs=0.035)
    assert np.linalg.eigvalsh(own.mass).min() > 0.001


@pytest.mark.parametrize("kind", ["fixed", "revolute"])
@pytest.mark.parametrize(
    "which", [{}, {"side": "left"}, {"side": "left", "version": "v5"}], ids=str
)
def test_names_order_and_mounting_do_not_matter(save, caplog, kind, which):
    text = urdf_text(settings_for(**which)).replace("</robot>", MOUNT.format(kind))
    names = random.Random(1).sample("abcdefghijklmnop", 16)
    for old, new in zip(JOINT_NAMES, names, strict=True):
        text = text.replace(f'"{old}"', f'"{new}"')
    robot = ElementTree.fromstring(text)
    robot[:] = random.Random(2).sample(list(robot), len(robot))
    hand = hand_for(urdf=save(robot, "utf-16"), **which)
    assert hand.joint_names == tuple(names) and not caplog.records
    assert_same(hand, hand_for(**which))
    assert list(joint_indices(JOINT_NAMES, hand)) == list(range(16))


def test_the_side_picks_one_of_two_hands(save):
    robot = ElementTree.fromstring(STOCK.replace("</robot>", MOUNT.format("revolute")))
    left = urdf_text(settings_for(side="left")).replace("</robot>", MOUNT.format("revolute"))
    for old in ('"joint_', '"link_', '"palm_link', '"wrist'):
        left = left.replace(old, f'"l_{old[1:]}')
    robot.extend(copy.copy(e) for e in ElementTree.fromstring(left) if e.get("name") != "arm")
    assert hand_for(urdf=save(robot)).joint_names[0] == "joint_0.0"
    assert hand_for(urdf=save(robot), side="left").joint_names[0] == "l_joint_0.0"


@pytest.mark.parametrize("rpy", ["0.3 1 -2", "0 1.5707963267948966 0.7"])
def test_a_palm_frame_is_added_where_no_link_has_it(save, rpy):
    turned = MOUNT.format("fixed").replace("0.3 1 -2", rpy)
    model = pin.buildModelFromXML(STOCK.replace("</robot>", turned))
    palm = model.frames[model.getFrameId("palm_link")].placement
    robot = ElementTree.fromstring(STOCK)
    for joint in robot.findall("joint"):
        if joint.find("parent").get("link") == "palm_link":
            pose = model.jointPlacements[model.getJointId(joint.get("name"))]
            xyz, angles = pose.translation, pin.rpy.matrixToRpy(pose.rotation)
            joint.find("origin").attrib = {
                "xyz": " ".join(map(str, xyz)),
                "rpy": " ".join(map(str, angles)),
            }
    settings = settings_for(urdf=save(robot))
    published = pin.buildModelFromXML(urdf_text(settings))
    added = published.frames[published.getFrameId(palm_link(settings))].placement
    assert added.homogeneous == pytest.approx(palm.homogeneous, abs=1e-6)
    assert_same(load_hand(settings), hand_for())


def test_what_is_missing_comes_from_the_stock_hand_with_one_warning(save, caplog):
    path = save(
        without(STOCK.replace('effort="0.7"', 'effort="0"'), "inertial", "collision", "visual")
    )
    hand_for(urdf=path)
    hand = hand_for(urdf=path)
    assert_same(hand, hand_for())
    assert hand.palm_boxes and all(joint.boxes for joint in hand.joints)
    (warning,) = caplog.messages
    assert all(word in warning for word in (str(path), "inertias", "efforts", "stock fingertip"))


def test_a_heavy_tip_keeps_its_mass_when_its_inertia_is_impossible(save):
    robot = ElementTree.fromstring(STOCK)
    inertial = robot.find("link[@name='link_3.0_tip']/inertial")
    inertial.find("mass").set("value", "0.05")
    inertial.find("inertia").set("ixx", "1e-5")
    joint, stock = hand_for(urdf=save(robot)).joints[3], hand_for().joints[3]
    assert joint.mass == pytest.approx(0.0596)
    assert joint.inertia / joint.mass == pytest.approx(stock.inertia / stock.mass)


def test_custom_fingertips_come_from_the_sphere_or_else_the_last_frame(save):
    longer = STOCK.replace('xyz="0 0 0.0267"', 'xyz="0.002 0 0.045"').replace('"0.012"', '"0.016"')
    for robot, radius in ((longer, 0.016), (without(longer, "collision", "visual"), 0.012)):
        finger = hand_for(urdf=save(robot)).fingers[0]
        assert (*finger.tip[:3, 3], finger.radius) == pytest.approx((0.002, 0, 0.045, radius))


def test_reversed_axes_are_turned_round_in_the_published_urdf_too(save, caplog):
    robot = ElementTree.fromstring(STOCK)
    joint = robot.find("joint[@name='joint_7.0']")
    joint.find("axis").set("xyz", "0 -1 0")
    joint.find("limit").attrib.update(lower="-1.618", upper="0.227")
    settings = settings_for(urdf=save(robot))
    assert_same(load_hand(settings), hand_for())
    assert list(load_hand(settings).upper) == list(hand_for().upper)
    assert urdf_text(settings) == STOCK and "reversed axes" in caplog.text


def test_another_generation_or_other_zeros_are_pointed_out(save, caplog):
    hand_for(urdf=save(urdf_text(settings_for(version="v5", type="B"))))
    assert "hand.version" in caplog.text
    hand_for(urdf=save(STOCK.replace('lower="-0.105" upper="1.163"', 'lower="1.4" upper="2.7"')))
    assert "zeros or signs" in caplog.text


BOMB = '<!DOCTYPE r [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;">]><robot name="&b;"/>'
REFUSED = {
    "XML is broken": STOCK[:2000],
    "top element is <mujoco>": "<mujoco/>",
    "entities": BOMB,
    "limit of 2048 KiB": STOCK + " " * 2**21,
    "limit of 400 links": "<robot>"
    + "".join(f'<link name="{i}"/>' for i in range(401))
    + "</robot>",
    "xacro": '<robot xmlns:xacro="http://ros.org/wiki/xacro"><xacro:hand/></robot>',
    "set hand.side=left": urdf_text(settings_for(side="left")),
    "four fingers": STOCK.replace('"joint_5.0" type="revolute"', '"joint_5.0" type="fixed"'),
    "joint_1.0 needs an axis, and a lower": STOCK.replace('lower="-0.196" upper="1.61"', ""),
    "joint_2.0: xyz='0 0 0,054' must be 3 numbers": STOCK.replace('0 0 0.054"', '0 0 0,054"'),
    "value='nan' must be a number": STOCK.replace('"0.065"', '"nan"'),
    "missing link 'palm'": STOCK.replace('parent link="palm_link"', 'parent link="palm"'),
    "two parent joints": STOCK.replace('child link="link_4.0"', 'child link="link_0.0"'),
    "2 are named joint_0.0": STOCK.replace('"joint_4.0"', '"joint_0.0"'),
    "one root link": STOCK.replace("</robot>", '<link name="stray"/></robot>'),
    "in metres": STOCK.replace('0 0 0.054"', '0 0 54"'),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_unusable_files_are_refused_with_file_and_cause(save, cause):
    path = save(REFUSED[cause])
    with pytest.raises(ConfigError) as refusal:
        hand_for(urdf=path)
    assert str(refusal.value).startswith(str(path)) and cause in str(refusal.value)
