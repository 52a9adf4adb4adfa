import copy
import random
from xml.etree import ElementTree

import numpy as np
import pinocchio as pin
import pytest
from support.hands import POSE, hand_for, mirrored, settings_for, state_at

from allegro_safe_grasp.errors import ConfigError
from allegro_safe_grasp.hand.load import fingertip_lines, load_hand, palm_link, urdf_text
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
        ("drake_left", "joint_0", {}),  # Its ring finger leans the wrong way.
        ("dexurdf_left", "joint_8.0", {}),  # Its thumb is 10 mm off.
    ],
)
def test_other_peoples_files(shared, file, index, off):
    version, side = "v5" if "v5" in file else "v4", "left" if "left" in file else "right"
    which = {"version": version, "side": side, "type": "B" if file.endswith("B") else "A"}
    hand = hand_for(urdf=shared / "urdf" / f"{file}.urdf", **which)
    position = mirrored(POSE, version) if side == "left" else POSE
    own, stock = state_at(hand, position), state_at(hand_for(**which), position)
    assert hand.joint_names[0] == index
    errors = np.linalg.norm(own.tip_position - stock.tip_position, axis=1)
    assert np.all(errors < [off.get(finger, 0.0005) for finger in range(4)])
    assert own.tip_rotation == pytest.approx(stock.tip_rotation, abs=0.005)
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


@pytest.mark.parametrize("kind", ["fixed", "revolute"])
def test_the_side_picks_one_of_two_hands(save, kind):
    robot = ElementTree.fromstring(STOCK.replace("</robot>", MOUNT.format(kind)))
    add_frames(robot, "arm", '<box size="1 1 0.1"/>', table="0 0 0")
    mount = MOUNT.format(kind).replace("0.1 0.2 0.3", "0.1 -0.2 0.3")
    left = urdf_text(settings_for(side="left")).replace("</robot>", mount)
    for old in ('"joint_', '"link_', '"palm_link', '"wrist'):
        left = left.replace(old, f'"l_{old[1:]}')
    robot.extend(copy.copy(e) for e in ElementTree.fromstring(left) if e.get("name") != "arm")
    for side, prefix in (("right", ""), ("left", "l_")):
        settings = settings_for(urdf=save(robot), side=side)
        hand = load_hand(settings)
        assert (hand.joint_names[0], len(hand.palm_boxes)) == (f"{prefix}joint_0.0", 1)
        assert palm_link(settings) == f"{prefix}palm_link"
        assert_same(hand, hand_for(side=side))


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


def test_what_is_missing_comes_from_the_stock_hand_and_is_told_once(save, caplog):
    path = save(
        without(STOCK.replace('effort="0.7"', 'effort="0"'), "inertial", "collision", "visual")
    )
    hand_for(urdf=path)
    hand = hand_for(urdf=path)
    assert_same(hand, hand_for())
    assert hand.palm_boxes and all(joint.boxes for joint in hand.joints)
    assert len(caplog.messages) == 3 and all(str(path) in line for line in caplog.messages)
    assert all(word in caplog.text for word in ("inertias", "efforts", "stock fingertip"))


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
    assert "(v5b); check hand.version" in caplog.text
    hand_for(urdf=save(urdf_text(settings_for(version="v5", type="Sense"))), version="v5", type="B")
    assert "(v5sense); check hand.version" in caplog.text
    robot = ElementTree.fromstring(STOCK)
    robot.find("joint[@name='joint_13.0']/origin").set("rpy", "0 0 -1.5")
    robot.find("joint[@name='joint_13.0']/limit").attrib.update(lower="1.4", upper="2.7")
    assert hand_for(urdf=save(robot)).upper[13] == 2.7 and "zeros or signs" in caplog.text


def edited(**changes):
    """The stock hand with attributes changed: `name=(path, attribute, value)`."""
    robot = ElementTree.fromstring(STOCK)
    for path, attribute, value in changes.values():
        for element in robot.findall(path) or pytest.fail(path):
            element.set(attribute, value)
    return robot


def add_frames(robot, parent, shape="", **frames):
    for name, xyz in frames.items():
        link = f'<link name="{name}"><visual><geometry>{shape}</geometry></visual></link>'
        robot.append(ElementTree.fromstring(link))
        robot.append(
            ElementTree.fromstring(
                f'<joint name="to_{name}" type="fixed"><parent link="{parent}"/>'
                f'<child link="{name}"/><origin xyz="{xyz}"/></joint>'
            )
        )
    return robot


def masses(hand):
    return [joint.mass for joint in hand.joints]


def test_masses_far_from_stock_are_replaced_unless_trusted(save, caplog):
    links = ("link_1.0", "link_2.0", "link_3.0", "link_14.0")
    heavy = {name: (f"link[@name='{name}']/inertial/mass", "value", "0.13") for name in links}
    path = save(edited(**heavy, light=("link[@name='link_5.0']/inertial/mass", "value", "0.01")))
    assert_same(hand_for(urdf=path), hand_for())
    (warning,) = caplog.messages
    assert all(part in warning for part in ("joint_1.0 from 130 g to 65 g", "hand.trust_urdf"))
    assert masses(hand_for(urdf=path, trust_urdf=True))[1:4] == pytest.approx([0.13, 0.13, 0.1468])


@pytest.mark.parametrize(
    ("length", "other_link", "kept"),
    [("0.05", "0.065", True), ("0.0267", "0.065", False), ("0.05", "0.13", False)],
)
def test_only_a_custom_fingertip_explains_a_heavy_last_link(save, length, other_link, kept):
    robot = edited(
        tip=("joint[@name='joint_3.0_tip']/origin", "xyz", f"0 0 {length}"),
        mass=("link[@name='link_3.0_tip']/inertial/mass", "value", "0.08"),
        other=("link[@name='link_1.0']/inertial/mass", "value", other_link),
    )
    assert masses(hand_for(urdf=save(robot)))[3] == pytest.approx(0.0896 if kept else 0.0264)


@pytest.mark.parametrize(
    ("joint", "given", "used"),
    [
        (13, (-0.105, 2.0), (-0.105, 1.163)),
        (13, (0.2, 3.14), (0.2, 1.163)),
        (12, (15.0, 80.0), (0.263, 1.396)),  # Degrees.
        (3, (-3.14, 3.14), (-0.227, 1.618)),
        (1, (-1.61, 0.196), (-0.196, 1.61)),
    ],
)
def test_limits_past_the_stops_are_narrowed_unless_trusted(save, caplog, joint, given, used):
    limit = f"joint[@name='joint_{joint}.0']/limit"
    path = save(edited(a=(limit, "lower", str(given[0])), b=(limit, "upper", str(given[1]))))
    hand, trusted = hand_for(urdf=path), hand_for(urdf=path, trust_urdf=True)
    assert (hand.lower[joint], hand.upper[joint]) == used
    assert (trusted.lower[joint], trusted.upper[joint]) == given
    (warning,) = caplog.messages
    assert "from {:.3g}..{:.3g} to {:.3g}..{:.3g} rad".format(*given, *used) in warning
    assert_same(hand, hand_for())


def test_continuous_joints_get_the_stock_limits(save):
    robot = edited(kind=("joint[@type='revolute']", "type", "continuous"))
    for joint in robot.findall("joint[limit]"):
        joint.remove(joint.find("limit"))
    hand = hand_for(urdf=save(robot))
    assert (list(hand.lower), list(hand.upper)) == (list(hand_for().lower), list(hand_for().upper))


def test_a_fingertip_inside_its_link_is_replaced_unless_trusted(save, caplog):
    path = save(edited(tip=("joint[@name='joint_15.0_tip']/origin", "xyz", "0 0 0.0267")))
    assert hand_for(urdf=path).fingers[3].tip[2, 3] == pytest.approx(0.0423)
    assert "thumb 15.6 mm from stock: centre at 26.7 mm" in caplog.text and "42.3" in caplog.text
    settings = settings_for(urdf=path, trust_urdf=True, tip_radius=0.013)
    lines = fingertip_lines(settings, load_hand(settings))
    assert lines[3] == "thumb  tip centre   0.0   0.0  26.7 mm, radius 13.0 mm, 15.6 mm from stock"
    assert lines[0].endswith(" 0.0 mm from stock")


@pytest.mark.parametrize("shape", ["", '<sphere radius="0.002"/>', '<sphere radius="0.005"/>'])
@pytest.mark.parametrize("length", [0.0267, 0.045])
def test_sensor_frames_beyond_the_tip_are_not_the_tip(save, shape, length):
    text = STOCK.replace('xyz="0 0 0.0267"', f'xyz="0 0 {length}"')
    robot = without(text, "collision", "visual") if "5" not in shape else without(text)
    add_frames(robot, "link_3.0_tip", shape, pad="0.011 0 0.01", camera="0 0 0.03")
    finger = hand_for(urdf=save(robot)).fingers[0]
    assert (*finger.tip[:3, 3], finger.radius) == pytest.approx((0, 0, length, 0.012))


def test_the_mount_of_a_fingertip_that_is_a_mesh_is_not_its_centre(save, caplog):
    robot = without(STOCK.replace('xyz="0 0 0.0267"', 'xyz="0 0 0.0147"'), "collision", "visual")
    assert hand_for(urdf=save(robot)).fingers[0].tip[2, 3] == pytest.approx(0.0267)
    assert "link_3.0_tip is 12.0 mm from stock" in caplog.text and "hand.tip_offset" in caplog.text


def test_one_misplaced_finger_is_put_back_but_several_are_another_hand(save, caplog):
    ring = ("joint[@name='joint_8.0']/origin", "rpy", "-0.0872665 0 0")
    assert_same(hand_for(urdf=save(edited(ring=ring))), hand_for())
    assert "ring by 19.0 mm" in caplog.text
    thumb = ("joint[@name='joint_13.0']/origin", "xyz", "-0.027 -0.005 0.0399")
    hand = hand_for(urdf=save(edited(ring=ring, thumb=thumb)))
    assert hand.joints[13].origin[1, 3] == -0.005 and "not in the same place" in caplog.text


def test_another_makers_hand_is_refused_unless_trusted(save, caplog):
    sideways = {f"j{k}": (f"joint[@name='joint_{k}.0']/axis", "xyz", "1 0 0") for k in (1, 5, 9)}
    heavy = ("link[@name='link_2.0']/inertial/mass", "value", "0.09")
    path = save(edited(heavy=heavy, **sideways))
    with pytest.raises(ConfigError, match=r"not an Allegro Hand: .*parallel.*hand\.trust_urdf"):
        hand_for(urdf=path)
    assert hand_for(urdf=path, trust_urdf=True).joints[2].mass == pytest.approx(0.09)
    assert "not an Allegro Hand" in caplog.text and "generation" not in caplog.text


def test_swapped_finger_names_are_explained(save, caplog):
    robot = ElementTree.fromstring(urdf_text(settings_for(side="left")))
    joints = {joint.get("name"): joint for joint in robot.findall("joint")}
    for index, ring in zip(JOINT_NAMES[:4], JOINT_NAMES[8:12], strict=True):
        joints[index].set("name", ring)
        joints[ring].set("name", index)
    hand_for(urdf=save(robot), side="left")
    (warning,) = caplog.messages
    assert "a command for joint_1.0 bends the ring finger" in warning and "exchange" in warning


XACRO = ' xmlns:xacro="http://www.ros.org/wiki/xacro"'
ORDINARY = {
    "unused property": (XACRO, '<xacro:property name="unused" value="1"/>'),
    "unused macro": (XACRO, '<xacro:macro name="m"><link name="${x}"/></xacro:macro>'),
    "undeclared prefixes": ("", '<gazebo><sensor:contact drake:on="1"/></gazebo><xacro:arg/>'),
    "default namespace": (' xmlns="http://www.ros.org"', ""),
    "dashes in a comment": ("", "<!-- ---- old -- <xacro:finger/> ---->"),
}


@pytest.mark.parametrize("form", ORDINARY)
def test_what_ros_takes_loads_without_a_word(save, caplog, form):
    attribute, extra = ORDINARY[form]
    text = STOCK.replace("<robot", f"<robot{attribute}").replace("</robot>", f"{extra}</robot>")
    settings = settings_for(urdf=save(f"<!-- Ours. -->\n<?xml version='1.0'?>{text}"))
    assert_same(load_hand(settings), hand_for())
    assert not caplog.records and pin.buildModelFromXML(urdf_text(settings)).nq == 16


def test_a_xacro_call_beside_a_whole_hand_is_pointed_out(save, caplog):
    assert_same(hand_for(urdf=save(STOCK.replace("</robot>", "<xacro:tips/></robot>"))), hand_for())
    assert "xacro:tips" in caplog.text


BOMB = '<!DOCTYPE r [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;">]><robot name="&b;"/>'
REFUSED = {
    "XML is broken": STOCK[:2000],
    "top element is <mujoco>": "<mujoco/>",
    "entities": BOMB,
    "nested more than": STOCK.replace("</robot>", "<a>" * 50_000 + "</a>" * 50_000 + "</robot>"),
    "links of 70 and 38 mm": STOCK.replace('0 0 0.054"', '0 0 0.07"'),
    "limit of 2048 KiB": STOCK + " " * 2**21,
    "limit of 400 links": "<robot>"
    + "".join(f'<link name="{i}"/>' for i in range(401))
    + "</robot>",
    "xacro": '<robot xmlns:xacro="http://ros.org/wiki/xacro"><xacro:hand/></robot>',
    "expand it first": STOCK.replace('0 0 0.054"', '0 0 ${length}"'),
    "xacro FILE": STOCK.replace('"joint_', '"${prefix}joint_'),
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
