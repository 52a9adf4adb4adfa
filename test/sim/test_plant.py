from dataclasses import replace

import mujoco
import numpy as np
import pytest

from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.hand.model import HandModel
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.nine_joints import nine_joint_scene
from allegro_safe_grasp.sim.plant import Plant
from allegro_safe_grasp.sim.scenarios import empty_scene, twist_scene
from allegro_safe_grasp.sim.scene import Flaws
from allegro_safe_grasp.sim.shapes import Body
from allegro_safe_grasp.sim.stage import Stage

PERFECT = Flaws(joint_friction=0.0, damping=0.0)
NUDGE = np.full(16, 1e-6)


def acceleration(scene, torque):
    plant = Plant(scene)
    plant.advance(torque, 0.001)
    return plant.velocity / 0.001


@pytest.mark.parametrize("scene", [empty_scene(Settings()), nine_joint_scene()])
def test_it_moves_as_the_pinocchio_model_says(scene):
    scene = replace(scene, body=None, flaws=PERFECT, gravity=np.array([-9.0, 2.0, 3.0]))
    torque = np.random.default_rng(0).uniform(-0.1, 0.1, len(scene.start))
    state = HandModel(scene.description).update(scene.start, 0 * torque, scene.gravity)
    expected = np.linalg.solve(state.mass, torque - state.gravity_torque)
    assert acceleration(scene, torque) == pytest.approx(expected, rel=1e-3, abs=1e-3)
    assert Plant(scene).tip_positions() == pytest.approx(state.tip_position)
    assert Plant(scene).tip_rotations() == pytest.approx(state.tip_rotation)


def test_flaws_change_the_motion():
    scene = replace(empty_scene(Settings()), gravity=np.zeros(3))
    torque = np.full(16, 0.01)
    perfect = acceleration(replace(scene, flaws=PERFECT), torque)

    def ratio(**flaws):
        return acceleration(replace(scene, flaws=replace(PERFECT, **flaws)), torque) / perfect

    assert ratio(torque_scale=1.2) == pytest.approx(1.2)
    assert ratio(armature_scale=2.0, mass_scale=2.0) == pytest.approx(0.5, rel=1e-3)
    assert np.abs(ratio(joint_friction=0.02)).max() < 0.05
    assert ratio(damping=0.1).mean() < 0.97


def test_the_pin_holds_until_the_first_torque_and_never_after():
    scene = twist_scene(Settings())
    plant = Plant(scene)
    plant.advance(np.zeros(16), 1.0)
    assert plant.supported
    assert plant.time == 1.0
    assert plant.object_position() == pytest.approx(scene.body.position)
    plant.advance(NUDGE, 0.003)
    plant.advance(np.zeros(16), 0.5)
    assert not plant.supported
    assert plant.object_position()[0] < scene.body.position[0] - 0.02


def test_the_palm_catches_what_falls():
    ball = Body.ball(0.02, 0.05, [0.08, -0.02, -0.05], friction=1.0)
    plant = Plant(replace(empty_scene(Settings()), body=ball))
    plant.advance(NUDGE, 0.3)
    assert plant.touches().links[0] > 0
    assert plant.object_position()[0] == pytest.approx(0.0111 + 0.02, abs=0.001)


def test_fingers_stop_each_other():
    scene = replace(twist_scene(Settings()), body=None, gravity=np.zeros(3))
    plant, torque = Plant(scene), np.zeros(16)
    torque[[0, 4]] = -0.2, 0.2
    closest = np.inf
    for _ in range(100):
        plant.advance(torque, 0.003)
        closest = min(closest, np.linalg.norm(np.subtract(*plant.tip_positions()[:2])))
    assert plant.data.ncon > 0
    assert closest > 0.023


def test_no_link_reaches_into_the_tip_sphere():
    plant = Plant(empty_scene(Settings()))
    model, data = plant.model, plant.data
    for tip in plant.tip_geoms:
        boxes = (model.geom_bodyid == model.geom_bodyid[tip]) & (
            model.geom_type == mujoco.mjtGeom.mjGEOM_BOX
        )
        (box,) = np.flatnonzero(boxes)
        pole = data.geom_xmat[tip].reshape(3, 3)[:, 2]
        extent = np.abs(pole @ data.geom_xmat[box].reshape(3, 3)) @ model.geom_size[box]
        assert pole @ (data.geom_xpos[box] - data.geom_xpos[tip]) + extent == pytest.approx(-0.012)


@pytest.mark.parametrize("shape", ["ball", "box", "cylinder"])
def test_the_stand_carries_the_object_and_comes_back_under_it(shape):
    body = Body(shape, np.full(3, 0.03), 0.1, np.array([0.3, 0.0, 0.0]), 1.0)
    scene = replace(empty_scene(Settings()), body=body, support="stand")
    plant = Plant(replace(scene, gravity=np.array([0.0, 0.0, -9.81])))
    plant.advance(np.zeros(16), 0.2)
    assert plant.object_position() == pytest.approx(body.position, abs=2e-4)
    assert plant.touches().links[0] == 0
    plant.set_support(False)
    plant.advance(np.zeros(16), 0.05)
    plant.set_support(True)
    plant.advance(np.zeros(16), 0.2)
    assert plant.object_position()[2] == pytest.approx(-9.81 * 0.05**2 / 2, abs=1e-3)


def test_a_push_accelerates_the_object_and_odd_periods_add_up():
    ball = Body.ball(0.03, 0.1, [0.3, 0.0, 0.0], friction=1.0)
    plant = Plant(replace(empty_scene(Settings()), body=ball, gravity=np.zeros(3)))
    plant.push(np.array([0.0, 2.0, 0.0]))
    for _ in range(40):
        plant.advance(NUDGE, 0.0025)
    assert plant.data.qvel[16:19] == pytest.approx([0.0, 2.0, 0.0])


def test_it_refuses_to_move_what_is_not_there():
    with pytest.raises(InputError, match="no stand"):
        Plant(twist_scene(Settings())).set_support(False)
    with pytest.raises(InputError, match="no object"):
        Plant(empty_scene(Settings())).push(np.ones(3))


def test_the_stage_shows_gravity_downward_and_the_same_grasp():
    plant = Plant(twist_scene(Settings()))
    shown = Stage(plant).data.geom_xpos
    assert shown[:, 2] == pytest.approx(plant.data.geom_xpos[:, 0])
    gaps = np.linalg.norm(shown[plant.tip_geoms] - shown[plant.object_geom], axis=1)
    assert gaps == pytest.approx(0.0495, abs=1e-4)
