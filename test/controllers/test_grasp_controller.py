import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.holding import holding_loop

from allegro_safe_grasp.controllers.grasp import GraspController
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.hand.contacts import Contacts, chart_frame
from allegro_safe_grasp.hand.gains import servo_gains
from allegro_safe_grasp.hand.model import HandModel
from allegro_safe_grasp.hand.virtual_frame import virtual_frame
from allegro_safe_grasp.settings import Settings

SHIFT, TURN = np.array([0.008, -0.006, -0.005]), Rotation.from_rotvec([0.2, 0.05, -0.05])


@pytest.fixture(scope="module")
def grasp():
    loop = holding_loop()
    return loop.sample, loop.contacts


def skew(vector):
    return np.cross(np.eye(3), vector)


@pytest.mark.parametrize("fingers", [(0, 1, 2, 3), (0, 2, 3)])
def test_the_torque_is_the_papers_formula(grasp, fingers):
    sample, contacts = grasp
    sample = sample._replace(velocity=np.random.default_rng(0).normal(size=16))
    used, settings = np.isin(range(4), fingers), Settings()
    controller, gains = GraspController(settings), settings.controller
    controller.set_goal(SHIFT, TURN.as_matrix())
    torque = controller.step(sample, Contacts(used, contacts.coordinates))

    model = HandModel(controller.description)
    hand = model.update(sample.position, sample.velocity, np.array(settings.hand.gravity))
    tips, speeds = hand.tip_position[used], hand.tip_twist[used, :3]
    arms = np.array(
        [
            model.radius[i] * hand.tip_rotation[i] @ chart_frame(*contacts.coordinates[i])[2]
            for i in fingers
        ]
    )
    points, (origin, rotation) = tips + arms, virtual_frame(tips)
    spin = (
        Rotation.from_matrix(virtual_frame(tips + 1e-7 * speeds)[1] @ rotation.T).as_rotvec() / 1e-7
    )
    error, rate = -np.append(SHIFT, TURN.as_rotvec()), np.append(speeds.mean(axis=0), spin)
    kp, ki, kd = (np.repeat(gain, 3) for gain in (gains.kp, gains.ki, gains.kd))
    wrench = -kp * error - ki * error * settings.hand.period - kd * rate
    grasp_map = np.hstack([np.vstack([np.eye(3), skew(point - origin)]) for point in points])
    forces = (np.linalg.pinv(grasp_map) @ wrench).reshape(-1, 3)
    forces += gains.squeeze * (points.mean(axis=0) - points)
    expected = hand.gravity_torque - servo_gains(settings).damping * sample.velocity * ~used.repeat(
        4
    )
    for i, arm, force in zip(fingers, arms, forces, strict=True):
        joints = slice(4 * i, 4 * i + 4)
        expected[joints] += hand.jacobian[joints] @ np.append(force, np.cross(arm, force))
    assert torque == pytest.approx(expected, abs=1e-5)


def test_it_moves_the_ball_to_a_reachable_goal():
    loop = holding_loop(changes={"filter.enabled": False, "hand.torque_limit": 0.65})
    origin, rotation = virtual_frame(loop.plant.tip_positions())
    controller = GraspController(loop.settings)
    controller.set_goal(SHIFT, TURN.as_matrix())
    loop.controller = controller.step
    loop.run(1.5)
    new_origin, new_rotation = virtual_frame(loop.plant.tip_positions())
    assert np.linalg.norm(new_origin - origin - SHIFT) < 0.004  # Weight and friction.
    assert (Rotation.from_matrix(new_rotation @ rotation.T) * TURN.inv()).magnitude() < 0.06


def test_it_is_silent_without_a_goal_and_once_the_object_is_gone(grasp):
    sample, contacts = grasp
    controller = GraspController(Settings())
    assert controller.step(sample, contacts) is None
    controller.set_goal(np.zeros(3), np.eye(3))
    answers = [controller.step(sample, Contacts.none(4)) for _ in range(100)]
    assert answers[20] is not None
    assert answers[-1] is None


@pytest.mark.parametrize(
    ("position", "rotation", "cause"),
    [
        ([0, 0], np.eye(3), "position must be 3 numbers"),
        ([0, 0, np.nan], np.eye(3), "not finite"),
        ([0, 0, 0], -np.eye(3), "not a rotation"),
    ],
)
def test_a_bad_goal_is_refused(position, rotation, cause):
    with pytest.raises(InputError, match=cause):
        GraspController(Settings()).set_goal(position, rotation)
