"""Each rule is broken on purpose, by torques made from the true state."""

from dataclasses import replace

import mujoco
import numpy as np
import pytest

from allegro_safe_grasp.hand.model import HandModel
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.judge import Judge
from allegro_safe_grasp.sim.plant import Plant
from allegro_safe_grasp.sim.scenarios import empty_scene, twist_scene

SCENE = twist_scene(Settings())


class Rig:
    """Stiff joints that press on the ball."""

    def __init__(self, scene=SCENE):
        self.plant = Plant(scene)
        self.judge = Judge(self.plant)
        state = HandModel(scene.description).update(scene.start, np.zeros(16), scene.gravity)
        force = (self.plant.touches().normal * np.c_[[2.0, 2.0, 2.0, 4.4]]).repeat(4, axis=0)
        self.torque = state.gravity_torque + np.sum(state.jacobian[:, :3] * force, axis=1)
        self.target = scene.start.copy()

    def run(self, seconds):
        for _ in range(round(seconds / 0.003)):
            self.plant.advance(self.torque + 3.0 * (self.target - self.plant.position), 0.003)
            self.judge.update()
        return self.judge.verdict()


def test_a_quiet_grasp_is_held_and_its_forces_carry_the_weight():
    rig = Rig()
    verdict = rig.run(0.9)
    assert verdict.held
    assert verdict.judged == pytest.approx(0.6, abs=0.01)
    assert verdict.slide < 1e-4
    assert verdict.link_time is None
    assert verdict.grip_force == pytest.approx(2.6, abs=0.3)
    assert rig.plant.tip_forces().sum(axis=0) == pytest.approx([0.09 * 9.81, 0, 0], abs=0.01)


@pytest.mark.parametrize(("impratio", "creeps"), [(100.0, True), (None, False)])
def test_a_rigid_grasp_creeps_only_at_a_lower_impratio(impratio, creeps):
    rig = Rig()
    rig.plant.model.opt.impratio = impratio or rig.plant.model.opt.impratio
    settled = rig.run(1.5).slide
    in_two_minutes = 120 * (rig.run(1.0).slide - settled)
    assert (in_two_minutes > 2e-4) == creeps, in_two_minutes


def test_one_lost_contact_is_not_held_though_the_ball_stays():
    rig = Rig()
    rig.run(0.4)
    rig.target[5] -= 0.2
    verdict = rig.run(0.3)
    assert verdict.violations == ("slip",)
    assert verdict.events[0].detail == "middle lost contact"
    assert 0.4 < verdict.events[0].time < 0.45
    assert not verdict.dropped


def test_a_contact_lost_while_settling_counts_only_if_it_stays_lost():
    for comes_back in (True, False):
        rig = Rig()
        rig.target[5] -= 0.1
        rig.run(0.05)
        assert not rig.plant.touches().touching[1]
        rig.target[5] += 0.1 * comes_back
        assert rig.run(0.5).held == comes_back


@pytest.mark.parametrize(("turn", "held"), [(0.045, True), (0.06, False)])
def test_sliding_is_the_distance_between_the_surfaces(turn, held):
    rig = Rig()
    rig.run(0.5)
    spin = np.array([np.cos(turn / 20), np.sin(turn / 20), 0.0, 0.0])
    for _ in range(10):
        mujoco.mju_mulQuat(rig.plant.data.qpos[-4:], spin, rig.plant.data.qpos[-4:].copy())
        verdict = rig.run(0.003)
    assert verdict.slide == pytest.approx(0.0375 * turn, rel=0.03)
    assert verdict.held == held
    assert held or "slid 2 mm" in verdict.events[0].detail


def test_rolling_is_not_sliding():
    rig = Rig()
    rig.run(0.4)
    before = rig.plant.touches().normal[1] @ rig.plant.tip_rotations()[1]
    for push in np.linspace(0.0, 4.0, 50):
        rig.plant.push(np.array([push, 0.0, 0.0]))
        verdict = rig.run(0.006)
    rolled = 0.012 * np.arccos(
        before @ (rig.plant.touches().normal[1] @ rig.plant.tip_rotations()[1])
    )
    assert rolled > 10 * rig.judge.slide[1]
    assert verdict.held


def test_a_contact_beyond_the_cap_is_at_the_edge():
    index, *others = SCENE.description.fingers
    for cap, violations in ((1.2, ()), (1.0, ("fingertip_edge",))):
        hand = replace(SCENE.description, fingers=(replace(index, cap=cap), *others))
        assert Rig(replace(SCENE, description=hand)).run(0.4).violations == violations


def test_a_joint_at_its_limit_is_named():
    rig = Rig(empty_scene(Settings()))
    assert rig.run(0.4).held
    rig.target[9] = -0.5
    (event,) = rig.run(0.2).events
    assert (event.kind, event.detail) == ("joint_limit", "ring joint 1 touched its lower limit")


def test_a_ball_that_falls_on_the_palm_is_dropped_unless_the_judge_looks_away():
    for watching in (True, False):
        rig = Rig()
        rig.run(0.4)
        if not watching:
            rig.judge.disarm()
        rig.target[[1, 5, 9, 14]] -= 0.4
        verdict = rig.run(0.5)
        assert verdict.dropped == watching
        assert (verdict.link_time is not None) == watching


def test_nothing_is_judged_on_the_stand():
    ball = replace(SCENE.body, position=np.array([0.3, 0.0, 0.0]))
    rig = Rig(replace(empty_scene(Settings()), body=ball, support="stand"))
    assert rig.run(0.4).judged == 0
    rig.plant.set_support(False)
    assert rig.run(0.15).dropped
