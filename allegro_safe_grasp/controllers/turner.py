"""Turns an unknown object about the palm's normal without end, by servoing tips along a gait."""

import math

import numpy as np

from allegro_safe_grasp.arrays import Array, Mask
from allegro_safe_grasp.controllers.gait import Gait, Phase
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.gains import Gains
from allegro_safe_grasp.hand.inputs import Inputs
from allegro_safe_grasp.hand.joint_model import JointModel
from allegro_safe_grasp.hand.model import HandModel, HandState
from allegro_safe_grasp.hand.postures import grasp_centre, reach_step
from allegro_safe_grasp.hand.rigid import (
    add_pressing_torque,
    add_rigid_field,
    balance_forces,
    fit_rigid_field,
)
from allegro_safe_grasp.hand.touch import place_contacts

_NORMAL = np.tile([1.0, 0.0, 0.0], (4, 1))
_LEVI_CIVITA = np.cross(np.eye(3)[:, None], np.eye(3))
_SQUEEZE = 1.8  # N
_LIFT_RATE, _MOST_LIFT = 600.0, 3.0  # N/(m s), N: the integral that carries the object's weight.
_TWIST_RATE, _MOST_TWIST = 400.0, 0.6  # N/(m s), N at each tip: the same for the turn.
_SLIDING = 0.1  # rad/s, from which a joint meets all of its friction.
_EASING = 4.0  # 1/s
_CENTRING = 0.02  # m/s, from where the object was grasped to where the fingers have most room.
_NEARER = 0.013  # m toward the palm. Bent further, the fingers are stronger and their links clear.
_ROUNDING = 0.5  # 1/s, toward one radius for all tips. Or the object would wander off the centre.
_MOST_LAG = 0.008  # m along the circle. The targets wait for tips that are further behind.
_STUCK_AFTER = 2.0  # s
_FIRM_AFTER = 0.1  # s for which all tips must have been felt before one may step.
_LAND_AFTER = 0.3  # s for which a standing tip may go unfelt before it is landed again.
# A finger lands just below the object's middle, which is followed from how the contacts roll:
# the object sags a little at each step, and would otherwise sink out of the hand.
_MOST_CLIMB = 0.006  # m in one step.
_SAG = 0.0004  # m for each m/s^2 of gravity. Tips that are below a ball's middle help to carry it.
_TO_NORMALS = 0.05  # 1/s, at which that middle drifts to where the normals meet, against slips.


class Turner:
    """It knows the joints and the contacts, and nothing of the object.

    Attributes:
        turned: The object's turn so far, from how the contacts have moved, rad.
    """

    def __init__(
        self, description: HandDescription, inputs: Inputs, hand: HandState, joints: JointModel
    ) -> None:
        """`inputs` and `hand` are read anew at each step. At least three tips must touch."""
        self._inputs, self._hand, self._model = inputs, hand, HandModel(description)
        self._points, self._normals = np.zeros((2, 4, 3))
        self._pose, self._before = inputs.position.copy(), inputs.position.copy()
        self._lean = hand.tip_rotation[:, 0, 2].copy()  # Kept, so that no tip rolls along the axis.
        self._joints, self._speeds = joints, np.zeros_like(self._pose)
        self._short = np.zeros(4)
        self._lift, self._twist = np.zeros(3), 0.0
        self.turned = self._stuck_for = self._firm_for = self._waited = 0.0

        touching, self._centre = inputs.contacts.touching, grasp_centre(description)
        self._place_contacts()
        self._centre = self._meeting_point(touching)
        self._centre[0] = hand.tip_position[touching, 0].mean()
        self._middle = self._centre.copy()
        self._home = grasp_centre(description) - _NEARER * _NORMAL[0]
        self._home[0] = np.clip(self._home[0], self._centre[0] - _NEARER, self._centre[0])
        self._radii, angles = _polar(hand.tip_position - self._centre)
        self._heights = hand.tip_position[:, 0] - self._centre[0]
        radius = float(self._radii[touching].mean())
        self._gait = Gait(angles, radius)
        # The tips hardly turn as they go round, so the object rolls on ahead of them.
        self._gearing = radius / (radius - self._model.radius.mean())
        for finger in np.flatnonzero(~touching).tolist():
            self._gait.land(finger, self._radii[finger] - radius)
            self._radii[finger] = radius

    @property
    def stepping(self) -> bool:
        return self._gait.step is not None

    @property
    def note(self) -> str:
        """Why the object is not turning as asked; empty if it is."""
        if self._gait.trouble:
            return f"no safe step: a finger {self._gait.trouble}"
        return "the object does not follow the fingertips" if self._stuck_for > _STUCK_AFTER else ""

    def step(self, speed: float, left: float, gains: Gains, period: float) -> Array:
        """The nominal torque, N m.

        Args:
            speed: Of the object, rad/s.
            left: How much further it is to turn, rad; it may be infinite.
            period: Since the last step, s.
        """
        gait, inputs = self._gait, self._inputs
        self._place_contacts()
        standing = np.ones(4, dtype=np.bool_)
        if gait.step:
            standing[gait.step.finger] = False
        self._follow_object(standing, period)
        errors = self._hand.tip_position - self._targets(np.zeros(3))
        offset = errors[standing].mean(axis=0)
        self._lift = (self._lift - _LIFT_RATE * period * offset).clip(-_MOST_LIFT, _MOST_LIFT)
        self._centre += (self._home - self._centre).clip(-_CENTRING * period, _CENTRING * period)
        self._heights[standing] *= 1.0 - period
        self._radii += _ROUNDING * period * (self._radii.mean() - self._radii)
        # A target goes to where its finger really landed, but not at once: that would be a jolt.
        eased = _EASING * period * self._short
        gait.angles, self._short = gait.angles + eased, self._short - eased

        way = math.copysign(1.0, speed)
        ahead = _outward(gait.angles + math.pi / 2)
        behind = -float(
            (errors * ahead)[standing].sum(axis=1).mean() - offset @ ahead[standing].mean(axis=0)
        )
        self._twist = min(
            max(self._twist + _TWIST_RATE * period * behind, -_MOST_TWIST), _MOST_TWIST
        )
        self._stuck_for = self._stuck_for + period if speed and way * behind > _MOST_LAG else 0.0
        if way * behind < _MOST_LAG:
            gait.carry(way * min(abs(speed) / self._gearing * period, max(gait.room(way), 0.0)))
        self._plan(way if speed else 0.0, abs(left), period)
        if gait.step:
            finger = gait.step.finger
            self._follow_step(errors[finger] - offset + behind * ahead[finger], standing, period)

        before, model = self._pose, self._joints
        self._pose = reach_step(self._model, before, self._targets(offset), _NORMAL, self._lean)
        self._speeds += 0.2 * (((self._pose - before) / period).clip(-3.0, 3.0) - self._speeds)
        torque = self._hand.gravity_torque + gains.stiffness * (self._pose - inputs.position)
        torque += gains.damping * (self._speeds - inputs.velocity) + model.damping * self._speeds
        torque += model.friction * np.tanh(self._speeds / _SLIDING)
        self._press(standing, torque)
        return torque

    def _plan(self, way: float, left: float, period: float) -> None:
        """Begin a step once all tips are firmly on the object. One that is not lands again."""
        gait, touching = self._gait, self._inputs.contacts.touching
        firm = bool(touching.all())
        self._firm_for = self._firm_for + period if firm else 0.0
        self._waited = 0.0 if firm or gait.step else self._waited + period
        if self._waited > _LAND_AFTER:
            gait.land(int(touching.argmin()), 0.0)
        elif way and self._firm_for > _FIRM_AFTER:
            gait.plan(way, left / self._gearing)

    def _follow_step(self, error: Array, standing: Mask, period: float) -> None:
        """`error` is of the stepping tip from its place on the circle, as the object has it, m."""
        gait, step = self._gait, self._gait.step
        assert step is not None
        finger = step.finger
        clear = float(error @ _outward(gait.angles)[finger]) + step.height
        if step.phase is Phase.CROSS:
            level = self._middle[0] + _SAG * self._inputs.gravity[0]
            across = level - self._hand.tip_position[standing, 0].mean()
            height = min(max(across, -_MOST_CLIMB), _MOST_CLIMB)
            self._heights[finger] += (height - self._heights[finger]) * 20.0 * period
        if gait.advance(bool(self._inputs.contacts.touching[finger]), clear, period):
            self._radii[finger] += clear
            ahead = _outward(gait.angles + math.pi / 2)[finger]
            self._short[finger] = error @ ahead / self._radii[finger]
            gait.landed_short(self._short[finger])

    def _targets(self, offset: Array) -> Array:
        """Of the tips' centres, m. A finger that is off the object goes by where that really is."""
        step, outward = self._gait.step, _outward(self._gait.angles)
        targets = self._centre + self._radii[:, None] * outward + self._heights[:, None] * _NORMAL
        if step:
            targets[step.finger] += step.height * outward[step.finger] + (1 - step.load) * offset
        return targets

    def _press(self, standing: Mask, torque: Array) -> None:
        """Add the squeeze, which passes from four fingers to three as one unloads."""
        step, everyone = self._gait.step, np.ones(4, dtype=np.bool_)
        load, (x, y, z) = step.load if step else 1.0, self._lift.tolist()
        forces, spin = np.zeros((4, 3)), (self._twist / self._radii.mean(), 0.0, 0.0)
        for used, share in ((everyone, load), (standing, 1.0 - load)):
            if share:
                pushes = _SQUEEZE * self._normals * used[:, None]
                balance_forces(self._points, used, (x, y, z), pushes)
                add_rigid_field(self._points, used, (0.0, 0.0, 0.0), spin, pushes)
                forces += share * pushes
        add_pressing_torque(
            self._hand.jacobian, self._model.first_joint, self._hand.tip_position, self._points,
            everyone, forces, torque,
        )  # fmt: skip

    def _place_contacts(self) -> None:
        hand, contacts, radius = self._hand, self._inputs.contacts, self._model.radius
        place_contacts(
            hand.tip_position, hand.tip_rotation, radius, contacts.coordinates, self._points,
            self._normals,
        )  # fmt: skip
        for finger in np.flatnonzero(~contacts.touching):
            inward = (self._centre - hand.tip_position[finger]) * [0.0, 1.0, 1.0]
            self._normals[finger] = inward / np.linalg.norm(inward)
            self._points[finger] = (
                hand.tip_position[finger] + radius[finger] * self._normals[finger]
            )

    def _follow_object(self, standing: Mask, period: float) -> None:
        moved = (self._hand.jacobian * (self._inputs.position - self._before)[:, None]).reshape(
            4, 4, 6
        )
        twists, self._before[:] = moved.sum(axis=1), self._inputs.position
        travel = twists[:, :3] + _cross(twists[:, 3:], self._points - self._hand.tip_position)
        shift, turn = fit_rigid_field(self._points, standing, travel)
        self.turned += turn[0]
        self._middle += shift + _cross(
            np.array(turn), self._middle - self._points[standing].mean(axis=0)
        )
        self._middle += _TO_NORMALS * period * (self._meeting_point(standing) - self._middle)

    def _meeting_point(self, used: Mask) -> Array:
        """The point nearest to the lines of those contacts' normals, m."""
        normals, points = self._normals[used], self._points[used]
        across = np.eye(3) - normals[:, :, None] * normals[:, None, :] + 1e-3 * np.eye(3)
        return np.linalg.solve(across.sum(axis=0), np.einsum("nij,nj->i", across, points))


def out_of_round(tips: Array) -> float:
    """How far the middle fingertip is from the circle through the other three, m.

    Args:
        tips: The centres of all four, m. They are seen along the palm's normal.
    """
    first, middle, *others = tips[:, 1:]
    chords = np.array(others) - first
    centre = first + np.linalg.lstsq(chords, (chords**2).sum(axis=1) / 2, rcond=None)[0]
    return abs(math.dist(middle, centre) - math.dist(first, centre))


def _outward(angles: Array) -> Array:
    return np.array([np.zeros(4), -np.sin(angles), np.cos(angles)]).T


def _cross(a: Array, b: Array) -> Array:
    """`np.cross`, which takes ten times as long for so few numbers."""
    return np.einsum("ijk,...j,...k->...i", _LEVI_CIVITA, a, b)


def _polar(offsets: Array) -> tuple[Array, Array]:
    """Distances from the axis, and the gait's angles: the thumb's is near pi."""
    angles = np.arctan2(-offsets[:, 1], offsets[:, 2])
    angles[-1] %= 2 * math.pi
    return np.hypot(offsets[:, 1], offsets[:, 2]), angles
