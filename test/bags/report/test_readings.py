"""What counts as a violation, and what as squeeze or as motion refused."""

import numpy as np
import pytest
from support.bags import HAND, MIDDLE, column, record, steady, twist, write_bag

from allegro_safe_grasp.bags.format.cycle import FilterStatus
from allegro_safe_grasp.bags.replay.run import Step
from allegro_safe_grasp.bags.report.readings import Gauge
from allegro_safe_grasp.bags.report.write import replay_bag
from allegro_safe_grasp.grasp.safety_filter import FilterResult, Mode
from allegro_safe_grasp.hand.contacts import chart_frame
from allegro_safe_grasp.hand.model import HandModel
from allegro_safe_grasp.sim.twist import SETTLING


@pytest.mark.parametrize(
    ("limp", "driven", "violations"),
    [
        ([0.1, 0.0, -0.01], [-0.012, 0.001, -0.001, 0.1], []),
        ([-0.2, -0.2], [-0.2, -0.1, 0.1], []),  # Real encoders read that far past a limit.
        ([-0.01, -0.01], [-0.01, -0.05], ["joint_limit"]),
        ([-0.01, -0.01], [0.1, -0.005], ["joint_limit"]),
        ([0.1, 0.1], [0.1, -0.005], ["joint_limit"]),
        ([], [-0.01, 0.1], ["joint_limit"]),
    ],
)
def test_a_limp_joint_on_its_stop_is_excused_until_it_moves(tmp_path, limp, driven, violations):
    messages = []
    for k, margin in enumerate(limp + driven):
        position = MIDDLE.copy()
        position[12] = HAND.lower[12] + margin
        messages += steady(
            1, first=k, position=position, effort=np.full(16, 0.01 * (k >= len(limp)))
        )
    summary = replay_bag(write_bag(tmp_path / "run", messages))
    assert summary.violations == violations
    assert ("before any torque (thumb joint 0, lower limit)" in summary.text) == (
        min(limp, default=0) < 0
    )


def test_a_change_is_split_into_squeeze_and_motion():
    cycle = twist()[1][60]
    hand = HandModel(HAND).update(cycle.sample.position, np.zeros(16), np.zeros(3))
    charts = zip(hand.tip_rotation, cycle.contacts.coordinates, strict=True)
    normals = np.array([rotation @ chart_frame(*at)[2] for rotation, at in charts])
    points = hand.tip_position + 0.012 * normals

    def change_for(forces):
        joints = zip(hand.jacobian, np.repeat(range(4), 4), strict=True)
        torque = [row @ [*forces[i], *np.cross(0.012 * normals[i], forces[i])] for row, i in joints]
        result = FilterResult(np.array(torque), np.zeros(16), Mode.HOLDING)
        return (
            Gauge(HAND, True)
            .read(Step(0.0, 0.003, cycle, result, {}, FilterStatus.of(result)))
            .change
        )

    inward = 40.0 * (points.mean(axis=0) - points)  # No net force, and no net moment.
    squeeze = change_for(inward)
    assert squeeze.squeeze == pytest.approx((inward * normals).sum() / 4, rel=0.01)
    assert squeeze.refused < 0.02 * squeeze.largest
    turn = change_for(np.cross([30.0, 0.0, 0.0], points - points.mean(axis=0)))
    assert turn.refused > 0.5 * turn.largest


def test_a_quiet_grasp_is_squeezed_and_only_the_twist_is_refused(tmp_path):
    setup, cycles = twist()
    summary = replay_bag(record(tmp_path / "run", setup, cycles), tmp_path / "out")
    time, refused, squeeze = (column(tmp_path / "out", n) for n in ("time", "refused", "squeeze"))
    quiet = (time > 0.2) & (time < SETTLING)
    assert refused[quiet].max() < 0.02 < refused[time > SETTLING + 0.1].min()
    assert squeeze[quiet].min() > 0
    assert summary.data["refused_cycles"] < 0.9 * summary.data["corrected_cycles"]
    assert "added squeeze" in summary.text and "refused motion" in summary.text
