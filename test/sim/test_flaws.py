from dataclasses import replace

import numpy as np
import pytest

from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.hands import NAMED_HANDS, named_hand, random_hand
from allegro_safe_grasp.sim.plant import Plant
from allegro_safe_grasp.sim.scenarios import empty_scene, twist_scene
from allegro_safe_grasp.sim.scene import Flaws, SoftTips
from allegro_safe_grasp.sim.shapes import Body
from allegro_safe_grasp.sim.stage import Stage

NUDGE = np.full(16, 1e-6)


def weightless(**flaws):
    flaws = Flaws(**{"joint_friction": 0.0, "damping": 0.0, **flaws})
    return replace(empty_scene(Settings()), gravity=np.zeros(3), flaws=flaws)


def test_each_joint_has_its_own_drive():
    each = np.linspace(1.0, 2.0, 16)
    flaws = {"damping": tuple(0.1 * each), "joint_friction": tuple(0.01 * each[::-1])}
    flaws |= {"torque_scale": tuple(each / 2), "dead_zone": 0.01}
    plant = Plant(weightless(**flaws))
    plant.advance(np.full(16, 0.08), 0.15)
    steady = (0.07 * each / 2 - 0.01 * each[::-1]) / (0.1 * each)
    assert plant.velocity == pytest.approx(steady, rel=0.01)

    plant = Plant(weightless(rotor_inertia=tuple(0.05 * each), armature_scale=9.0))
    plant.advance(np.full(16, 0.1), 0.01)
    assert plant.velocity == pytest.approx(0.001 / (0.05 * each), rel=0.04)


def test_a_command_in_the_dead_zone_moves_nothing():
    plant = Plant(weightless(dead_zone=0.01))
    plant.advance(np.resize([0.009, -0.009], 16), 0.1)
    assert not plant.velocity.any()


def test_a_link_falls_through_the_backlash_while_friction_holds_the_gear():
    scene = weightless(joint_friction=3.0, damping=0.03, backlash=(0.0, 0.012) * 8)
    plant, ends = Plant(scene), []
    for sign in (1, -1):
        plant.set_gravity(np.array([sign * 9.81, 0.0, 0.0]))
        plant.advance(NUDGE, 0.2)
        ends.append(plant.position)
    assert (ends[0] - ends[1])[:8] == pytest.approx([0.0, 0.012] * 4, abs=2e-4)


def test_backlash_leaves_long_motions_as_they_were():
    ends = []
    for backlash in (0.0, 0.004):
        plant = Plant(weightless(joint_friction=0.01, damping=0.03, backlash=backlash))
        plant.advance(np.full(16, 0.04), 0.2)
        ends.append(plant.position)
    assert ends[1] == pytest.approx(ends[0], abs=0.003)


def on_a_fingertip(body, soft, side=False):
    """A straight, locked index finger, with the object at its pole or along its pad."""
    scene = weightless(joint_friction=5.0, soft_tips=soft)
    scene = replace(
        scene, start=np.r_[np.zeros(4), np.tile([0.0, 1.2, 1.0, 1.0], 2), scene.start[12:]]
    )
    rigid = Plant(replace(scene, flaws=Flaws()))
    centre, axes = rigid.tip_positions()[0], rigid.tip_rotations()[0]
    dome, outward = centre + soft.longer * axes[:, 2], -axes[:, 0] if side else axes[:, 2]
    position = dome + (0.012 + soft.larger + body.size[0]) * outward
    plant = Plant(replace(scene, body=replace(body, position=position, rotation=axes)))
    assert plant.tip_positions()[0] == pytest.approx(dome)
    return plant, outward


@pytest.mark.parametrize(("mass", "stiffness"), [(0.03, 3000.0), (0.15, 10000.0)])
def test_a_soft_tip_is_as_large_and_as_stiff_as_stated(mass, stiffness):
    ball = Body.ball(0.03, mass, np.zeros(3), 1.0)
    plant, outward = on_a_fingertip(ball, SoftTips(0.002, 0.001, stiffness))
    gap = np.linalg.norm(plant.object_position() - plant.tip_positions()[0])
    plant.push(-3.0 * outward)
    plant.advance(NUDGE, 0.1)
    dent = gap - np.linalg.norm(plant.object_position() - plant.tip_positions()[0])
    assert dent == pytest.approx(3.0 / stiffness, rel=0.02)
    assert plant.tip_forces()[0] == pytest.approx(3.0 * outward, abs=0.03)


@pytest.mark.parametrize(("arm", "twist", "spins"), [(0.002, 1.5, 0), (0.002, 2.5, 1), (0, 1.5, 1)])
def test_a_soft_tip_resists_spin_up_to_its_limit(arm, twist, spins):
    plant, outward = on_a_fingertip(Body.ball(0.03, 0.1, np.zeros(3), 1.0), SoftTips(spin_arm=arm))
    plant.push(-outward)
    plant.advance(NUDGE, 0.03)
    plant.data.xfrc_applied[plant.model.body("object").id, 3:] = 1e-3 * twist * outward
    plant.advance(NUDGE, 0.05)
    assert (np.linalg.norm(plant.data.qvel[-3:]) > 0.1) == spins


def test_two_contacts_of_one_capsule_count_as_one():
    box = Body("box", np.array([0.01, 0.01, 0.014]), 0.1, np.zeros(3), 1.0)
    plant, outward = on_a_fingertip(box, SoftTips(larger=0.002), side=True)
    pole = plant.tip_rotations()[0][:, 2]
    plant.data.qpos[-7:-4] -= 0.004 * pole
    plant.push(-2.0 * outward)
    plant.advance(NUDGE, 0.15)
    touches = plant.touches()
    assert np.count_nonzero(plant.data.contact.geom == plant.object_geom) == 2
    assert touches.force[0] == pytest.approx(2.0 * outward, abs=0.02)
    assert touches.normal[0] == pytest.approx(outward, abs=0.02)
    # At rest, the force's line must pass through the centre of mass.
    assert (touches.point[0] - plant.object_position()) @ pole == pytest.approx(0.0, abs=3e-4)


@pytest.mark.parametrize("shape", ["ball", "box", "cylinder", "ellipsoid"])
@pytest.mark.parametrize("support", ["stand", "table"])
def test_only_a_table_stops_the_fingers(shape, support):
    size = np.array([0.02, 0.03, 0.04]) if shape == "ellipsoid" else np.full(3, 0.02)
    body = Body(shape, size, 0.1, np.array([0.07, 0.2, 0.0]), 1.0)
    scene = replace(weightless(damping=0.06), body=body, support=support)
    plant, deepest = Plant(replace(scene, gravity=np.array([9.81, 0.0, 0.0]))), 0.0
    for _ in range(30):
        plant.advance(0.1 * (np.arange(16) == 5), 0.03)
        deepest = max(deepest, plant.tip_positions()[1, 0] + 0.012)
    assert (deepest < 0.091) == (support == "table")
    assert plant.object_position() == pytest.approx(body.position, abs=3e-4)
    assert plant.touches().links[0] == 0
    plant.set_support(False)
    plant.advance(NUDGE, 0.1)
    assert plant.object_position()[0] > 0.11


def test_an_ellipsoid_has_the_inertia_and_reach_of_one():
    body = Body("ellipsoid", np.array([0.02, 0.03, 0.04]), 0.1, np.zeros(3), 1.0)
    assert body.inertia[0] == pytest.approx(0.1 * (0.03**2 + 0.04**2) / 5)
    points = np.random.default_rng(0).standard_normal((20000, 3))
    points *= body.size / np.linalg.norm(points, axis=1, keepdims=True)
    slant = np.array([0.6, 0.0, 0.8])
    assert body.reach(slant) == pytest.approx((points @ slant).max(), rel=1e-3)


@pytest.mark.parametrize("name", NAMED_HANDS)
def test_every_named_hand_can_be_simulated_and_shown(name):
    plant = Plant(replace(twist_scene(Settings()), flaws=named_hand(name).flaws))
    assert plant.touches().touching.all()
    assert Stage(plant).data.geom_xpos[:, 2] == pytest.approx(plant.data.geom_xpos[:, 0])


def test_an_unknown_hand_is_answered_with_the_known_ones():
    with pytest.raises(InputError, match="measured-v4"):
        named_hand("v9")


def test_random_hands_fill_their_ranges():
    hands = [random_hand(np.random.default_rng(seed), Settings()) for seed in range(200)]
    for values, low, high in [
        ([hand.flaws.rotor_inertia for hand in hands], 1e-3, 14e-3),
        ([hand.flaws.backlash for hand in hands], 0.0, 0.015),
        ([hand.flaws.soft_tips.larger for hand in hands], 0.0, 0.002),
        ([hand.sensing.delay for hand in hands], 1, 5),
    ]:
        assert low <= np.min(values) < low + 0.05 * (high - low)
        assert high >= np.max(values) > high - 0.05 * (high - low)
