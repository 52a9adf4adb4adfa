"""A teleoperation script with a foot pedal, through all the real nodes, under `catch`."""

import numpy as np
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool
from support.hand_system import running_hand

from allegro_safe_grasp.hand.load import load_hand
from allegro_safe_grasp.hand.postures import closing_path
from allegro_safe_grasp.settings import Settings

PATH = closing_path(load_hand(Settings()))
FRAME = 1 / 30  # s, as of a camera that tracks the operator's hand.


def pose(closure):
    """From wide open at 0 to fingertips that meet at 1."""
    steps = np.linspace(0.0, 1.0, len(PATH))
    return np.array([np.interp(closure, steps, angles) for angles in PATH.T])


def test_a_lost_tracker_and_a_held_pedal_drop_nothing_and_a_released_pedal_does():
    settings = Settings().replace({"filter.protection": "catch"})
    with running_hand(settings, controller="joint", scene="pick-up") as (ros, hand, _):
        commands, pedal = ros.publisher(JointState, "joint_cmd"), ros.publisher(Bool, "hold")

        def track(poses, pressed=False):
            for each in poses:
                commands.publish(JointState(position=each.tolist()))
                pedal.publish(Bool(data=pressed))
                truth = hand.wait(FRAME)
            return truth

        def grips(truth):
            return np.count_nonzero(np.linalg.norm(truth["tip_forces"], axis=1) > 0.3) >= 3

        def said(key):
            before = ros.status("safety_filter")
            ros.until(lambda: ros.status("safety_filter") is not before)
            return ros.status("safety_filter").values[key]

        track(map(pose, np.r_[np.linspace(0.0, 1.0, 30), np.ones(10)]))
        hand.support(False)
        assert grips(track([pose(1.0)] * 5)) and said("catches") == "0"

        assert grips(track([np.zeros(16)] * 9))
        assert grips(track([pose(1.0)] * 15))
        assert (said("catches"), said("caught")) == ("1", "")

        track([pose(1.0)] * 3, pressed=True)
        truth = track(map(pose, np.linspace(1.0, 0.0, 30)), pressed=True)
        assert grips(truth) and "dropped" not in truth["violations"] and "`hold`" in said("caught")
        ros.until(lambda: not np.any(track([pose(0.0)])["tip_forces"]))
        assert "dropped" in track([pose(0.0)] * 10)["violations"]
