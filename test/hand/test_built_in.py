import numpy as np
import pinocchio as pin
import pytest
from support.hands import GRAVITY, POSE, hand_for, mirrored, settings_for, state_at

from allegro_safe_grasp.hand.joint_model import joint_model
from allegro_safe_grasp.hand.load import load_hand, palm_link, urdf_text
from allegro_safe_grasp.hand.names import FINGERS, JOINT_NAMES

MODELS = [("v3", "A"), ("v4", "A"), ("v5", "A"), ("v5", "B")]
TIPS_MM = {
    "right": [
        (85.68, 58.61, 72.56),
        (85.68, 8.60, 75.84),
        (85.68, -41.48, 74.06),
        (96.26, 50.01, -14.30),
    ],
    "left": [
        (85.68, -41.48, 74.06),
        (85.68, 8.60, 75.84),
        (85.68, 58.61, 72.56),
        (96.26, -50.01, -14.30),
    ],
}


@pytest.mark.parametrize("version", ["v3", "v4"])
@pytest.mark.parametrize("side", TIPS_MM)
def test_fingertips_are_at_the_check_values(version, side):
    tips = state_at(hand_for(version=version, side=side), POSE).tip_position
    assert 1000 * tips == pytest.approx(np.array(TIPS_MM[side]), abs=0.006)


def test_v4_mass_and_limits():
    hand = hand_for()
    assert sum(joint.mass for joint in hand.joints) == pytest.approx(0.9549 - 0.4154)
    assert list(hand.lower) == [-0.47, -0.196, -0.174, -0.227] * 3 + [0.263, -0.105, -0.189, -0.162]
    assert list(hand.upper) == [0.47, 1.61, 1.709, 1.618] * 3 + [1.396, 1.163, 1.644, 1.719]


@pytest.mark.parametrize(("kind", "length"), [("A", 0.14315), ("B", 0.13615)])
def test_v5_finger_lengths(kind, length):
    hand = hand_for(version="v5", type=kind)
    tip = state_at(hand, np.zeros(16)).tip_position[1]
    assert tip - hand.joints[4].origin[:3, 3] == pytest.approx([0, 0, length])
    assert [finger.radius for finger in hand.fingers] == [0.014] * 4


@pytest.mark.parametrize(("version", "kind"), MODELS)
def test_the_left_thumb_mirrors_the_right(version, kind):
    right = state_at(hand_for(version=version, type=kind), POSE)
    hand = hand_for(version=version, type=kind, side="left")
    position = mirrored(POSE, version)
    left, mirror = state_at(hand, position), np.diag([1, -1, 1])
    assert np.all((hand.lower < position) & (position < hand.upper))
    assert left.tip_position[3] == pytest.approx(mirror @ right.tip_position[3], abs=1e-6)
    assert left.tip_rotation[3] == pytest.approx(mirror @ right.tip_rotation[3] @ mirror, abs=1e-6)


@pytest.mark.parametrize(("version", "kind"), MODELS)
@pytest.mark.parametrize("side", TIPS_MM)
def test_description_agrees_with_pinocchios_reading_of_the_urdf(version, kind, side, caplog):
    settings = settings_for(version=version, type=kind, side=side)
    hand = load_hand(settings)
    assert (hand.joint_names, hand.finger_names) == (JOINT_NAMES, FINGERS)
    assert palm_link(settings) == "palm_link" and not caplog.records
    assert hand.palm_boxes and all(joint.boxes for joint in hand.joints)

    model = pin.buildModelFromXML(urdf_text(settings))
    model.gravity.linear = GRAVITY
    order = [model.joints[model.getJointId(name)].idx_q for name in JOINT_NAMES]
    q, data = np.zeros(16), model.createData()
    q[order] = POSE
    pin.computeAllTerms(model, data, q, np.zeros(16))
    pin.updateFramePlacements(model, data)
    state = state_at(hand, POSE)
    mass = np.triu(data.M) + np.triu(data.M, 1).T
    rotors = np.diag(joint_model(settings).rotor_inertia)
    assert state.mass == pytest.approx(mass[np.ix_(order, order)] + rotors, abs=1e-10)
    assert state.gravity_torque == pytest.approx(data.g[order], abs=1e-8)
    for finger, rotation in enumerate(state.tip_rotation):
        frame = data.oMf[model.getFrameId(f"link_{4 * finger + 3}.0_tip")]
        assert rotation == pytest.approx(frame.rotation, abs=1e-6)


def test_fingertips_can_be_set_for_each_finger():
    offset = [0, 0, 0.004] + [0] * 6 + [0.001, 0, 0]
    hand = hand_for(tip_offset=offset, tip_radius=[0.014, 0, 0, 0.02], tip_cap=1.2)
    stock, state = state_at(hand_for(), POSE), state_at(hand, POSE)
    moved = np.einsum("fji,fj->fi", stock.tip_rotation, state.tip_position - stock.tip_position)
    assert moved.ravel() == pytest.approx(offset)
    assert [finger.radius for finger in hand.fingers] == [0.014, 0.012, 0.012, 0.02]
    assert [finger.cap for finger in hand.fingers] == [1.2] * 4
