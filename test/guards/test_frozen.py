"""A joint that does not answer is named and eased. One that presses on something is not."""

import numpy as np
import pytest
from support.guarded import CATCH, V5, OnTheWire, first_times, servo_loop
from support.holding import holding_loop

from allegro_safe_grasp import JointSample, SafetyFilter, Settings
from allegro_safe_grasp.hand.actuation import vendor_to_torque


def freeze(loop, joint):
    """Gives the function that mends the encoder."""
    encoders, last = loop._driver._encoders, loop.sample.position[joint]
    read = encoders.read
    encoders.read = lambda: np.where(np.arange(16) == joint, last, read())
    return lambda: setattr(encoders, "read", read)


@pytest.mark.parametrize("on", [True, False])
def test_the_emulators_frozen_encoder(on):
    wire = OnTheWire({"guards.frozen_joint": on})
    wire.run(0.3, wire.start)
    wire.host.inject("frozen-encoder,joint=3")
    wire.run(2.0, wire.start + 0.3 * np.eye(16)[3])
    assert ("no answer from index joint 3" in wire.note) == on
    assert (abs(wire.hand.firmware.torque()[3]) < 0.05) == on


@pytest.mark.parametrize("moving", [False, True])
@pytest.mark.parametrize(
    ("changes", "hand"), [({}, "measured-v4"), (V5 | CATCH, "measured-v5b")], ids=["v4", "v5"]
)
def test_it_is_named_within_2_s_and_forgiven_when_it_answers(changes, hand, moving):
    loop, joints = servo_loop(changes, hand)
    target = loop.plant.scene.start + 0.8 * np.eye(16)[6]
    loop.run(0.5)
    joints.set_target(target)
    loop.run(0.1 * moving)
    mend = freeze(loop, 6)
    loop.run(2.0)
    assert loop.result.unprotected == "no answer from middle joint 2"
    assert abs(loop.sample.effort[6]) < 0.06
    mend()
    loop.run(1.5)
    assert "frozen_joint" not in loop.result.guards
    assert loop.plant.position[6] == pytest.approx(target[6], abs=0.05)


def test_a_grasp_with_a_frozen_encoder_is_kept_but_not_called_protected():
    loop = holding_loop(seconds=1.0)
    assert loop.result.protected
    freeze(loop, 1)
    loop.run(2.0)
    assert not loop.result.protected and "index joint 1" in loop.result.note
    assert not loop.judge.dropped


@pytest.mark.parametrize(
    ("changes", "hand"), [({}, "measured-v4"), (V5, "measured-v5b")], ids=["v4", "v5"]
)
@pytest.mark.parametrize("pose", ["envelop", "pinch_it"])
def test_fingers_that_press_on_each_other_are_not_taken_for_frozen(changes, hand, pose):
    loop, joints = servo_loop(changes | CATCH, hand)
    first = first_times(loop)
    joints.command(pose)
    loop.run(4.0)
    assert loop.plant.data.ncon and "frozen_joint" not in first


def test_a_rigidly_blocked_joint_passes_the_test_with_one_count():
    """Its reading stands while the torque rises to the limit. It gives way when it is pulled."""
    safety = SafetyFilter(Settings().replace(V5 | CATCH))
    hand, effort, seen = safety.description, np.zeros(16), set()
    for cycle in range(1200):
        position = (hand.lower + hand.upper) / 2
        position[0] += 0.0015 * (cycle % 2)
        position[3] -= 0.0015 * (effort[3] < -0.02)
        sample = JointSample(0.003 * cycle, position, np.zeros(16), effort)
        result = safety.step(sample, 0.16 * np.eye(16)[3] * (cycle > 100), None, np.zeros(3))
        effort = result.torque + 1e-6
        seen.update(result.guards)
    assert seen == {"joint_test"} and effort[3] == pytest.approx(0.16, abs=0.001)


def recordings(folder):
    """Times, angles and efforts in the vendor's unit."""
    for file in sorted(folder.glob("v4_grasps/*.csv")):
        rows = np.loadtxt(file, delimiter=",", skiprows=1)
        yield rows[:, 0], rows[:, 1:17], rows[:, 17:33]
    rows = np.loadtxt(folder / "v4_2020_random_motion.csv", delimiter=",")
    yield 0.003 * np.arange(len(rows)), rows[:, :16], rows[:, 16:32]
    # It has no efforts, so the worst is assumed: every joint presses. One stands for 2.2 s.
    rows = np.loadtxt(folder / "simlab_2013_joint_states.csv", delimiter=",", skiprows=1)
    yield rows[:, 0], rows[:, 1:], np.full((len(rows), 16), 0.3)


def test_real_hands_raise_no_alarm(shared):
    settings = Settings().replace(CATCH)
    safety, unit, count = SafetyFilter(settings), vendor_to_torque(settings), 0
    for times, angles, efforts in recordings(shared / "recordings"):
        safety.reset()
        torques = (unit * efforts).clip(-safety._limits, safety._limits)
        speeds = np.gradient(angles, axis=0) / np.diff(times).mean()
        for sample in map(JointSample, times, angles, speeds, torques):
            result = safety.step(sample, sample.effort, None)
            assert "frozen_joint" not in result.guards, (count, sample.time, result.note)
        count += 1
    assert count > 10
