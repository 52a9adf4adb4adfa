import numpy as np
import pytest
from support.hands import hand_for

from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.hand.load import load_hand
from allegro_safe_grasp.hand.names import FINGERS, JOINT_NAMES, joint_indices
from allegro_safe_grasp.settings import Settings

HAND = hand_for()
DIALECTS = [
    JOINT_NAMES,
    [f"joint_{i}_0" for i in range(16)],
    [f"joint_{i}" for i in range(16)],
    [f"{finger}_joint_{i}" for finger in FINGERS for i in range(4)],
    *(
        [f"{hand}_joint{finger}{i}" for finger in (1, 2, 3, 0) for i in range(4)]
        for hand in ("ah", "ahr", "ahl")
    ),
    [f"{finger}j{i}" for finger in ("ff", "mf", "rf", "th") for i in range(4)],
    [f"right_gripper_joint_{i:02}" for i in range(16)],
    [f"{name}_right" for name in JOINT_NAMES],
    [f"allegro_right/{name}" for name in JOINT_NAMES],
]


@pytest.mark.parametrize("names", DIALECTS, ids=lambda names: names[0])
def test_any_dialect_in_any_order(names):
    order = np.random.default_rng(0).permutation(16)
    assert list(order[joint_indices([names[i] for i in order], HAND)]) == list(range(16))


@pytest.mark.parametrize(
    "names",
    [
        DIALECTS[6] + DIALECTS[5],
        [hand + name for hand in ("LeftHand/", "RightHand/") for name in JOINT_NAMES],
        [name + hand for hand in ("_left", "_right") for name in JOINT_NAMES],
        [name + hand for hand in ("_L", "") for name in JOINT_NAMES],
        [hand + name for hand in ("", "righthand") for name in JOINT_NAMES],
        [hand + name for hand in ("l_", "r_") for name in JOINT_NAMES],
    ],
    ids=lambda names: names[0],
)
def test_of_two_hands_the_side_picks_one(names):
    for side, first in (("left", 0), ("right", 16)):
        hand = load_hand(Settings().replace({"hand.side": side}))
        assert list(joint_indices(names, hand, allow_others=True)) == list(range(first, first + 16))


def test_no_names_means_can_order():
    assert list(joint_indices([], HAND)) == list(range(16))


def test_an_arms_joints_are_not_taken_for_fingers():
    names = [f"joint_{i}" for i in range(1, 8)] + DIALECTS[1]
    assert list(joint_indices(names, HAND, allow_others=True)) == list(range(7, 23))
    with pytest.raises(InputError, match="unknown joint 'joint_1'"):
        joint_indices(names, HAND)


@pytest.mark.parametrize(
    ("names", "cause"),
    [
        (JOINT_NAMES[:15], "joint_15.0 is missing"),
        ((*JOINT_NAMES[:15], "joint_3.0"), "joint_3.0 is named twice"),
        ((*JOINT_NAMES[:15], "elbow"), "unknown joint 'elbow'"),
        ([hand + name for hand in ("a_", "b_") for name in JOINT_NAMES], "several hands"),
    ],
)
def test_bad_names_are_refused_with_the_cause(names, cause):
    with pytest.raises(InputError, match=cause):
        joint_indices(names, HAND)
