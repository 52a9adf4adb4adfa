"""From the network's outputs, or from plain residuals, to steady contacts."""

import math
from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array, Mask
from allegro_safe_grasp.compiled import kernel
from allegro_safe_grasp.hand.contacts import chart_coordinates
from allegro_safe_grasp.hand.model import HandState
from allegro_safe_grasp.hand.vectors import (
    Vector,
    add,
    dot,
    load,
    norm,
    scale,
    store,
    sub,
    unit,
    unrotate,
)
from allegro_safe_grasp.tactile.ball import Ball, ball_normal, update_ball
from allegro_safe_grasp.tactile.features import Features, describe_ball, to_palm
from allegro_safe_grasp.tactile.loads import UPDATE_PERIOD, Loads, filter_sample
from allegro_safe_grasp.tactile.network import (
    DOUBT,
    FINGER,
    FORCE,
    LINK,
    TIP,
    Units,
    Weights,
    feel_contacts,
    feel_normals,
    sigmoid,
)
from allegro_safe_grasp.tactile.pressure import above_zero

# A contact begins above the first probability, and ends below the second. Moving them apart gives
# steadier contacts, which are found and lost later.
_BEGINS, _ENDS = 0.75, 0.1
_PLAIN_FRICTION = 0.05  # N m that a joint may stick by, beyond the model, without the network.
_PLAIN_DOUBT = 0.5  # rad, of a normal that is found without the network.


class Felt(NamedTuple):
    """What each finger feels. The first six are as in `Contacts`.

    Attributes:
        normal, target: The tip's outward normal in its own frame: smoothed, and as last found.
        pressures, zeros: The last readings, or NaN; and what each reads untouched. Pa.
    """

    touching: Mask
    coordinates: Array
    probability: Array
    on_link: Mask
    force: Array
    doubt: Array
    normal: Array
    target: Array
    pressures: Array
    zeros: Array

    @classmethod
    def empty(cls, fingers: int) -> "Felt":
        touching, on_link = np.zeros((2, fingers), dtype=np.bool_)
        force, normal, target = np.zeros((3, fingers, 3))
        pressures, zeros = np.full((2, fingers), math.nan)
        return cls(
            touching, np.zeros((fingers, 2)), np.zeros(fingers), on_link, force,
            np.full(fingers, _PLAIN_DOUBT), normal, target, pressures, zeros,
        )  # fmt: skip


@kernel
def decide_by_network(
    felt: Felt, features: Features, hand: HandState, ball: Ball, weights: Weights, units: Units,
    least_pressure: float,
) -> None:  # fmt: skip
    """One update of `felt`. `least_pressure` is the pressure that counts as contact, Pa."""
    feel_contacts(weights, units, features)
    for i, out in enumerate(units.contact):
        tip, link = sigmoid(out[TIP]), sigmoid(out[LINK])
        # A tip that presses on another finger has a pressure too.
        _decide(felt, i, tip, least_pressure if out[FINGER] < 0.0 else math.inf)
        felt.on_link[i] = is_on(link, felt.on_link[i])
        felt.probability[i] = max(felt.probability[i], link)
        force = to_palm(features, hand, i, _vector(out[FORCE:]))
        store(felt.force[i], scale(1.0 * (felt.touching[i] or felt.on_link[i]), force))
    update_ball(ball, hand, features.radius, felt.touching)
    describe_ball(features, hand, ball)
    feel_normals(weights, units, features)
    for i, out in enumerate(units.normal):
        felt.doubt[i] = min(math.exp(out[DOUBT]), math.pi / 2)
        _aim(felt, hand, i, to_palm(features, hand, i, _vector(out)))


@kernel
def decide_by_residuals(
    felt: Felt, features: Features, hand: HandState, ball: Ball, loads: Loads, least_pressure: float
) -> None:
    """As `decide_by_network`, for a hand or a state that the network does not know.

    A tip touches if its force loads a joint by more than the model's errors could explain. This
    cannot tell the object from a link or from another finger.
    """
    for i in range(len(felt.touching)):
        force, most = load(features.slow_forces[i]), 0.0
        for j in range(features.first_joint[i], features.first_joint[i + 1]):
            modelled = abs(hand.gravity_torque[j]) / 2 + abs(loads.inertial[j])
            error = _PLAIN_FRICTION + modelled + loads.damping[j] * abs(loads.speed[j])
            borne = min(abs(loads.load[j]), abs(dot(load(hand.jacobian[j]), force)))
            if features.stops[0, j] < loads.angle[j] < features.stops[1, j]:
                most = max(most, borne / max(error, loads.friction[j]))
        _decide(felt, i, min(_BEGINS * most**3, 1.0), least_pressure)  # On at 1, off at a half.
        felt.on_link[i], felt.doubt[i] = False, _PLAIN_DOUBT
        store(felt.force[i], scale(1.0 * felt.touching[i], force))
    update_ball(ball, hand, features.radius, felt.touching)
    for i in range(len(felt.touching)):
        normal = ball_normal(ball, hand, i)
        if not norm(normal):
            normal = load(felt.force[i]) if norm(load(felt.force[i])) else _pole(hand, i)
        _aim(felt, hand, i, unit(normal))


@kernel
def follow_sample(felt: Felt, loads: Loads, position: Array, effort: Array, step: float) -> None:
    """The work of every sample: filter the joints, and move each normal toward its target."""
    filter_sample(loads, position, effort, step)
    gain = 1.0 - math.exp(-step / UPDATE_PERIOD)
    for i, touching in enumerate(felt.touching):
        if touching:
            normal = load(felt.normal[i])
            _set_normal(felt, i, add(normal, scale(gain, sub(load(felt.target[i]), normal))))


@kernel
def is_on(probability: float, was_on: bool) -> bool:
    """Whether a contact is reported, given whether it was before."""
    return probability > (_ENDS if was_on else _BEGINS)


@kernel
def _decide(felt: Felt, i: int, probability: float, least_pressure: float) -> None:
    """Whether a tip touches, from the joints' `probability` and from its pressure."""
    was_on = felt.touching[i]
    pressure = above_zero(felt.zeros, i, felt.pressures[i], UPDATE_PERIOD)
    by_pressure = pressure > (least_pressure / 2 if was_on else least_pressure)
    felt.touching[i] = is_on(probability, was_on) or by_pressure
    felt.probability[i] = 1.0 if by_pressure else probability


@kernel
def _aim(felt: Felt, hand: HandState, i: int, normal: Vector) -> None:
    """Give a tip the normal (palm frame) to move toward. A new contact starts there."""
    store(felt.target[i], unrotate(hand.tip_rotation[i], normal))
    if not felt.touching[i]:
        felt.normal[i].fill(0.0)
        felt.coordinates[i].fill(0.0)
    elif not norm(load(felt.normal[i])):
        _set_normal(felt, i, load(felt.target[i]))


@kernel
def _set_normal(felt: Felt, i: int, normal: Vector) -> None:
    store(felt.normal[i], normal)
    felt.coordinates[i, 0], felt.coordinates[i, 1] = chart_coordinates(normal)


@kernel
def _pole(hand: HandState, i: int) -> Vector:
    return load(hand.tip_rotation[i, :, 2])


@kernel
def _vector(outputs: Array) -> Vector:
    """The first three of the network's single-precision numbers."""
    return (np.float64(outputs[0]), np.float64(outputs[1]), np.float64(outputs[2]))
