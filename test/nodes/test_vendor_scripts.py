"""What scripts for the vendor's stacks send, and read back, through the joint controller."""

import numpy as np
import pytest
import rclpy
from sensor_msgs.msg import JointState
from std_msgs.msg import Float32, Float64MultiArray, String
from support.node_bench import PERIOD, NodeBench, stamped

from allegro_safe_grasp.hand.gains import servo_gains
from allegro_safe_grasp.nodes.joint_controller import JointControllerNode
from allegro_safe_grasp.nodes.runtime import feed
from allegro_safe_grasp.settings import Settings

STEP = np.linspace(0.01, 0.16, 16)  # rad, in CAN order.
STIFFNESS = servo_gains(Settings()).stiffness
COMMANDS = "/allegro_hand_position_controller{}/commands"


def near(torque):
    """The node rounds its torques, to keep bags small."""
    return pytest.approx(torque, abs=1e-6)


def weightless(parameters=None):
    given = {"hand.gravity": [0.0, 0.0, 0.0], **(parameters or {})}
    return NodeBench(JointControllerNode, "nominal_torque", given)


def names(hand):
    return [f"{hand}_joint{finger}{joint}" for finger in range(4) for joint in range(4)]


def thumb_first(values):
    return [*values[12:], *values[:12]]


def test_positions_come_thumb_first_as_an_array_or_by_name():
    with weightless() as bench:
        for factor, ending in enumerate(("", "_r"), 1):
            array = Float64MultiArray(data=thumb_first(bench.position + factor * STEP))
            answer = bench.cycle(**{COMMANDS.format(ending): array})
            assert answer.effort == near(factor * STEP * STIFFNESS)
        named = JointState(name=names("ahr"), position=thumb_first(bench.position + STEP))
        assert bench.cycle(joint_cmd=named).effort == near(STEP * STIFFNESS)
        bench.cycle(**{COMMANDS.format(""): Float64MultiArray(data=[0.0] * 12)})
        assert "12 angles for 16 joints" in bench.report().message


def test_torques_in_the_vendors_unit_stand_until_replaced():
    with weightless() as bench:
        for factor, topic in enumerate(("joint_cmd", "torque_cmd"), 1):
            bench.cycle(**{topic: JointState(effort=(factor * STEP).tolist())})
            assert bench.cycle(60).effort == near(0.7 * factor * STEP)


def test_effort_beside_positions_is_added_unless_the_message_is_a_copied_joint_state():
    with weightless() as bench:
        both = JointState(position=(bench.position + STEP).tolist(), effort=STEP.tolist())
        assert bench.cycle(joint_cmd=both).effort == near((STIFFNESS + 0.7) * STEP)
        short = JointState(position=[0.0] * 16, effort=[0.1])
        assert bench.cycle(joint_cmd=short).effort == near((STIFFNESS + 0.7) * STEP)
        assert "effort has 1 values" in bench.report().message
        both.header.frame_id = "allegro_driver"
        assert bench.cycle(joint_cmd=both).effort == near(STIFFNESS * STEP)


def test_a_command_for_both_hands_is_obeyed_but_not_one_with_other_joints():
    with weightless() as bench:
        position = [*[np.nan] * 16, *thumb_first(bench.position + STEP)]
        two = JointState(name=names("ahl") + names("ahr"), position=position)
        assert bench.cycle(joint_cmd=two).effort == near(STIFFNESS * STEP)
        arm = JointState(name=["elbow", *names("ahr")], position=[0.0] * 17)
        assert bench.cycle(joint_cmd=arm).effort == near(STIFFNESS * STEP)
        assert "unknown joint 'elbow'" in bench.report().message


def test_only_the_named_commands_that_let_go_are_marked_deliberate():
    with weightless() as bench:
        words = ("off", "envelop", "gravcomp", "save", "home", "grasp_4", "ready")
        marks = [bench.cycle(lib_cmd=String(data=word)).header.frame_id for word in words]
        assert marks == ["deliberate", ""] * 3 + ["deliberate"]
        assert not bench.cycle(joint_cmd=JointState(position=[0.3] * 16)).header.frame_id


@pytest.mark.parametrize("lag", [1, 3])
def test_applied_targets_are_the_commanded_ones_except_where_the_torque_was_changed(lag):
    count, change = 0.7 / 1200, -0.05 * np.eye(16)[5]
    with weightless({"node.joint_names": "v5"}) as bench:
        applied = bench.listen(JointState, "applied_targets")
        target, sent = bench.position + STEP, [np.zeros(16)] * lag
        for _ in range(8):
            bench.position, bench.velocity = bench.position + 0.004, bench.velocity + 0.1
            bench.effort = np.trunc((sent[-lag] + change) / count) * count
            sent.append(
                np.array(bench.cycle(joint_cmd=JointState(position=target.tolist())).effort)
            )
        last = bench.until(lambda: len(applied) == 4 and applied[-1])
    assert last.name[0] == "joint_0_0"
    assert np.delete(last.position, 5) == pytest.approx(np.delete(target, 5), abs=1e-12)
    assert last.position[5] == pytest.approx(target[5] - 0.05 / STIFFNESS[5], abs=0.001)


def test_the_controller_manager_lists_the_position_controller_until_a_real_one_runs():
    srv = pytest.importorskip("controller_manager_msgs.srv")
    with weightless({"node.ros2_control": "single"}) as bench:

        def call(name, kind, **fields):
            future = bench.ask(f"/controller_manager/{name}", kind, kind.Request(**fields))
            return bench.until(future.done) and future.result()

        def switch(**fields):
            return call("switch_controller", srv.SwitchController, **fields).ok

        name = "allegro_hand_position_controller"
        listed = call("list_controllers", srv.ListControllers).controller
        assert {each.name: each.state for each in listed}[name] == "active"
        assert switch(activate_controllers=[name])
        assert not switch(activate_controllers=["arm"]) and not switch(
            deactivate_controllers=[name]
        )
        real = rclpy.create_node("controller_manager", use_global_arguments=False)
        bench.says("joint_controller", "a real /controller_manager is running")
        assert not [each for each in bench.subject.services if "manager" in each.srv_name]
        real.destroy_node()
        assert switch(activate_controllers=[name])


def test_envelop_presses_as_hard_as_envelop_torque_says():
    with weightless() as bench:
        bench.cycle(lib_cmd=String(data="envelop"), envelop_torque=Float32(data=0.25))
        assert max(bench.cycle(60).effort) == pytest.approx(0.25 * 0.15)


def test_commands_are_obeyed_in_the_order_sent():
    with weightless() as bench:
        target = "joint_cmd", JointState(position=(bench.position + STEP).tolist())
        torque = "torque_cmd", JointState(effort=[1.0] * 16)
        off, on, pd = (("lib_cmd", String(data=word)) for word in ("off", "on", "pdControl"))
        for orders, expected in [
            ([pd, target], STEP * STIFFNESS),
            ([target, off], 0.0),
            ([off, target, pd], STEP * STIFFNESS),
            ([torque, target], STEP * STIFFNESS),
            ([target, torque, off, on], 0.7),
        ]:
            for order in orders:
                bench.send(*order)
            assert np.array(bench.cycle().effort) == pytest.approx(expected)


def test_a_command_that_is_overtaken_does_not_undo_the_later_one(monkeypatch):
    monkeypatch.setattr(feed, "_PATIENCE", 0.0)
    with weightless() as bench:
        bench.cycle()
        # In lock-step, the answer to a sample is held back until the next.
        target = JointState(position=(bench.position + STEP).tolist())
        bench.cycle(joint_cmd=stamped(target, bench.stamp + PERIOD), lib_cmd=String(data="off"))
        assert not any(bench.cycle().effort)


def test_a_single_hands_joint_states_are_where_ros2_control_puts_them():
    with weightless({"node.ros2_control": "single"}) as bench:
        states = bench.listen(JointState, "/joint_states")
        bench.velocity = STEP
        bench.cycle()
        (state,) = bench.until(lambda: states)
        assert state.name == names("ah")
        assert list(state.position) == thumb_first(bench.position)
        assert list(state.velocity) == thumb_first(STEP)


@pytest.mark.parametrize(("side", "other"), [("right", "ahl"), ("left", "ahr")])
def test_two_hands_share_one_message_and_obey_only_their_own_commands(side, other):
    with weightless({"node.ros2_control": "dual", "hand.side": side}) as bench:
        heard = [each.topic_name for each in bench.subject.subscriptions]
        assert [t for t in heard if "commands" in t] == [COMMANDS.format(f"_{side[0]}")]
        states = bench.listen(JointState, "/joint_states")
        bench.cycle()
        values = dict.fromkeys(("position", "velocity", "effort"), STEP.tolist())
        bench.cycle(**{f"/{other}_joint_states": JointState(name=names(other), **values)})
        bench.cycle(90)  # Until the other hand counts as gone.
        last = bench.stamp % 10**9
        bench.until(lambda: states and states[-1].header.stamp.nanosec == last)
    assert states[0].name == states[-1].name == names(f"ah{side[0]}")
    if side == "right":
        assert states[1].name == names("ahr") + names("ahl")
        assert list(states[1].position) == [*thumb_first(bench.position), *STEP]
    else:
        assert len(states) < 12
