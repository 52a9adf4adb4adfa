"""Splits the filter's change of torque into added squeeze and motion refused.

A squeeze is a set of fingertip forces with no net force or moment on the object. The one whose
joint torques come nearest to the change is found by least squares. What is left moves the hand.
"""

from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array, Indices, Mask
from allegro_safe_grasp.compiled import bind, kernel
from allegro_safe_grasp.hand.contacts import Contacts, chart_frame
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.model import HandModel, HandState
from allegro_safe_grasp.hand.rigid import centroid
from allegro_safe_grasp.hand.vectors import add, cross, dot, load, rotate, scale, store, sub

LEAST_CORRECTION = 1e-3  # N m; about two counts on the wire.
# Weights in the fit, against 1 for a joint's misfit in N m. The first two are some thirty times
# what a finger's lever makes of a force or moment, so the fit does not trade them for torque.
_NET_FORCE = 1.0
_NET_MOMENT = 30.0
_SMALL_FORCES = 1e-6  # A straight finger bears any force along itself with no torque.


class Change(NamedTuple):
    """The filter's change to the nominal torque.

    Attributes:
        largest: On any joint, N m.
        squeeze: The fingertips' mean added normal force, N. Zero if nothing is held.
        refused: The rest of the change, at its largest on any joint, N m.
        joint: That joint.
    """

    largest: float
    squeeze: float
    refused: float
    joint: int


class _Fit(NamedTuple):
    """A column of `effects` is one newton at one contact along one axis of the palm frame.

    Its rows are the joint torques behind it, then its weighted net force and moment.
    """

    touching: Mask
    coordinates: Array
    points: Array
    normals: Array
    effects: Array


class Splitter:
    """Splits changes on one hand."""

    def __init__(self, hand: HandDescription) -> None:
        joints, fingers = len(hand.joints), len(hand.fingers)
        self._model = model = HandModel(hand)
        self._fit = _Fit(
            *Contacts.none(fingers),
            points=np.zeros((fingers, 3)),
            normals=np.zeros((fingers, 3)),
            effects=np.zeros((joints + 6, 3 * fingers)),
        )
        self._fill = bind(_fill, self._fit, model.state, model.first_joint, model.radius)
        self._ridge = _SMALL_FORCES * np.eye(3 * fingers)
        self._still, self._no_gravity = np.zeros(joints), np.zeros(3)

    def split(self, change: Array, position: Array, grasp: Contacts | None) -> Change:
        """`change` in N m, at joint angles `position`; `grasp` is None if nothing is held."""
        sizes, squeeze = np.abs(change), 0.0
        largest = float(sizes.max())
        if grasp is not None and largest >= LEAST_CORRECTION:
            fit = self._fit
            fit.touching[:], fit.coordinates[:] = grasp
            self._model.update(position, self._still, self._no_gravity)
            self._fill()
            to_torque = fit.effects[: len(change)]
            forces = np.linalg.solve(fit.effects.T @ fit.effects + self._ridge, change @ to_torque)
            squeeze = float(forces @ fit.normals.ravel()) / np.count_nonzero(fit.touching)
            sizes = np.abs(change - to_torque @ forces)
        joint = int(sizes.argmax())
        return Change(largest, float(squeeze), float(sizes[joint]), joint)


@kernel
def _fill(fit: _Fit, hand: HandState, first_joint: Indices, radius: Array) -> None:
    fit.effects.fill(0.0)
    fit.normals.fill(0.0)
    for i in range(len(radius)):
        if fit.touching[i]:
            in_tip = chart_frame(fit.coordinates[i, 0], fit.coordinates[i, 1])[2]
            normal = rotate(hand.tip_rotation[i], in_tip)
            store(fit.normals[i], normal)
            store(fit.points[i], add(load(hand.tip_position[i]), scale(radius[i], normal)))
    centre, joints = centroid(fit.points, fit.touching), len(hand.jacobian)
    for i in range(len(radius)):
        for axis in range(3 if fit.touching[i] else 0):
            force = (1.0 * (axis == 0), 1.0 * (axis == 1), 1.0 * (axis == 2))
            about_tip = cross(scale(radius[i], load(fit.normals[i])), force)
            moment, column = cross(sub(load(fit.points[i]), centre), force), 3 * i + axis
            for j in range(first_joint[i], first_joint[i + 1]):
                turning = dot(load(hand.jacobian[j, 3:]), about_tip)
                fit.effects[j, column] = hand.jacobian[j, axis] + turning
            for k in range(3):
                fit.effects[joints + k, column] = _NET_FORCE * force[k]
                fit.effects[joints + 3 + k, column] = _NET_MOMENT * moment[k]
