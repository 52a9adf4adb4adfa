"""From an open hand to letting go across real nodes, with the example controllers swapped in."""

import signal
from pathlib import Path

import numpy as np
from geometry_msgs.msg import PoseStamped
from support.hand_system import running_hand

from allegro_safe_grasp.nodes.twist import twist_goal

EXAMPLES = Path(__file__).parents[2] / "examples"


def test_pick_up_turn_swap_controllers_and_let_go():
    with running_hand(scene="pick-up") as (ros, hand, nodes):

        def nominal(state):
            ros.until(lambda: ros.status("safety_filter").values["nominal_torque"] == state)

        def stop(process):
            process.signal(signal.SIGINT)
            assert process.wait() == 0, process.log()
            nominal("stale")

        def travel(seconds):
            angles = [hand.wait(seconds / 5)["position"] for _ in range(5)]
            return np.ptp(angles, axis=0).max()

        assert not any(hand.status()["torque"])
        assert ros.call("grasp") == (True, "holding with 4 fingertips")
        hand.support(False)
        goals = ros.publisher(PoseStamped, "object_goal")
        ros.until(lambda: goals.publish(twist_goal(-0.3)) or hand.wait(0.2)["twist_rad"] < -0.2)

        stop(nodes["grasp_controller"])
        ros.says("safety_filter", "holding the grasp still")
        still = hand.wait(0.3)
        assert still["held"] and still["verdict"]["judged"] > 0.3, still["verdict"]
        remap = ["--ros-args", "-r", "__ns:=/allegroHand_0"]
        sway = ros.run("sway", str(EXAMPLES / "torque_controller.py"), *remap)
        nominal("fresh")
        ros.until(lambda: travel(1.0) > 0.03)
        stop(sway)

        # Given time, the sway pulls the ring finger off, which the filter allows.
        before = hand.support(True)["verdict"]
        assert all(event["detail"] == "ring lost contact" for event in before["events"]), before
        assert ros.call("release") == (True, "released")
        after = hand.wait(0.2)
        assert after["verdict"]["events"] == before["events"]
        assert not np.any(after["tip_forces"])
