"""Which fingertips touch the object, and where: one cycle's decisions."""

import math
from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array, Indices, Mask
from allegro_safe_grasp.compiled import kernel
from allegro_safe_grasp.hand.contacts import Contacts, chart_coordinates
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.model import HandState
from allegro_safe_grasp.hand.rigid import centroid, how_many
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
from allegro_safe_grasp.tactile.loads import Loads, certainty, tip_force, update_loads
from allegro_safe_grasp.tactile.shape import (
    RADIUS,
    Shape,
    fit_shape,
    follow_shape,
    gap,
    land,
    normal_at,
    toward,
)

_SMOOTHING = 80.0  # rad/s, on the tips' poses.
_MOVE = 0.0008  # m of rolling, or twice that of travel, that make a move; noise never does.
_CONFIRM, _CONFIRM_FAR = 0.01, 0.04  # s that a new contact must last: on the shape, and off it.
_SLACK_FOR = 0.08  # s without force that end a contact.
_KEEP_SHAPE_FOR = 0.7  # s on two tips. The filter presses a third back for less than that.
_LEAST_FORCE = 0.2  # N
_LIKELY = 0.6  # The certainty that will do beside other evidence.
_ANSWERING = 0.78  # That which will do against a tip that surely presses: it must be answered.
_ON_THE_SHAPE, _ROUGHLY_ON = 0.003, 0.028  # m. A flat face lies that far inside the ball.
_ACROSS = 0.07  # m. Three tips on one side fit a ball that the thumb is that far from.
_LIFTED = 0.0015  # m off the shape, for a tip that shows no force.
_CLOSING_IN = 0.025  # m/s. A tip that closes in faster works against its own gears.
_SPAN_TIME = 0.5  # s. Rolling changes the distance between two tips more slowly than lifting.
_YOUNG = 0.1  # s. Until then, a tip that joins starts the shape afresh.
_SETTLED = 0.4  # s, after which a shape or a pinch is trusted over a new load.
_BESIDE = 0.016  # m off a ball between two tips, within which a third may be on their object.
_MOST_STRAIN = 0.006  # m
_LEAST_RADIUS = 0.008  # m. Fingertips that press on each other leave a smaller hollow.
_ONE_SIDED = 0.25  # Of all the force of the tips that touch, what they push alike.
_PINCHING = 0.5  # A cosine: how straight at each other two tips push on what is between them.
# How near another finger (m) and how straight at it (a cosine) a tip must push to be on it.
_SURELY, _PERHAPS = (0.004, 0.7), (0.008, 0.3)
_RIM = 0.1  # rad either side of a tip's rim, within which other evidence decides.
_LAST_LINK = 0.035  # m back from a tip's centre, along which other fingers may press.

_AGE, _STRAIN, _KEPT_FOR, _PINCHED_FOR, _SQUEEZED_FOR = range(5)


class Tracks(NamedTuple):
    """The hand's constants, what is carried between cycles, and this cycle's. Rows are fingers.

    Attributes:
        stops: Lower and upper joint limits, rad.
        evidence: For how long the data have spoken against `touching`, s.
        tips, angles: Smoothed tip centres and joint angles; m, rad.
        shifts, turns: Of each tip since the shape was last updated; m, rad.
        history: The shape's age, s; by how much it has lately failed to be solid, m; for how much
            longer it counts, s; for how long two tips have touched, and pushed at each other, s.
        stayed: Which tips touched in the last cycle, and still do.
        firm: Which of them show a force.
        spans: Each tip's distance from each other one when it last did, m.
        forces: That each tip seems to exert, N.
        loaded: The certainty of that force.
        pressed: Each tip's pressure over its threshold; filled in by the caller.
    """

    first_joint: Indices
    radius: Array
    stops: Array
    loads: Loads
    shape: Shape
    touching: Mask
    evidence: Array
    tips: Array
    angles: Array
    shifts: Array
    turns: Array
    history: Array
    stayed: Mask
    firm: Mask
    spans: Array
    forces: Array
    loaded: Array
    pressed: Array

    @classmethod
    def empty(cls, description: HandDescription) -> "Tracks":
        joints, fingers = len(description.joints), len(description.fingers)
        touching, stayed, firm = np.zeros((3, fingers), dtype=np.bool_)
        tips, shifts, turns, forces = np.zeros((4, fingers, 3))
        evidence, loaded, pressed = np.zeros((3, fingers))
        return cls(
            description.first_joint, np.array([finger.radius for finger in description.fingers]),
            np.array([description.lower, description.upper]), Loads.empty(joints),
            Shape.empty(fingers), touching, evidence, tips, np.zeros(joints), shifts, turns,
            np.zeros(5), stayed, firm, np.zeros((fingers, fingers)), forces, loaded, pressed,
        )  # fmt: skip


@kernel
def track(
    tracks: Tracks, hand: HandState, position: Array, effort: Array, found: Contacts, step: float
) -> None:
    """Update `tracks` with the angles (rad) and the torque sent (N m), and fill `found`."""
    touching, first_joint, loads = tracks.touching, tracks.first_joint, tracks.loads
    update_loads(loads, hand, first_joint, position, effort, step)
    moved = _smooth(tracks, hand, position, step)
    tracks.history[_AGE] += step
    for i in range(len(touching)):
        start, end = first_joint[i], first_joint[i + 1]
        force = tip_force(hand.jacobian, loads.load, start, end)
        store(tracks.forces[i], force)
        tracks.loaded[i] = certainty(
            position, tracks.stops, hand.jacobian, loads, start, end, force
        )

    centre = _centre(tracks, hand)
    for i in range(len(touching)):
        normal = normal_at(tracks.shape, load(hand.tip_position[i]), i, centre)
        pressing = dot(load(tracks.forces[i]), normal) >= _LEAST_FORCE
        if not _has_shape(tracks):
            pressing = tracks.loaded[i] >= _LIKELY
        tracks.firm[i] = touching[i] and (pressing or tracks.pressed[i] >= _LIKELY)
        share = step / _SPAN_TIME if touching[i] and not tracks.firm[i] else 1.0
        for other in range(len(touching)):
            span = norm(sub(load(tracks.tips[i]), load(tracks.tips[other])))
            tracks.spans[i, other] += share * (span - tracks.spans[i, other])
    for i in range(len(touching)):
        if touching[i]:
            patience = _seems_gone(tracks, hand, i, centre)
        else:
            patience = _seems_on(tracks, hand, i, centre)
        tracks.evidence[i] = tracks.evidence[i] + step if patience < math.inf else 0.0
        changes = tracks.evidence[i] > patience
        tracks.stayed[i] = touching[i] and not changes
        if changes:
            touching[i], tracks.evidence[i], moved = not touching[i], 0.0, True

    if moved and how_many(touching) >= 3:
        _update_shape(tracks)
    count, kept_for = how_many(touching), tracks.history[_KEPT_FOR] - step
    if count >= 3:
        kept_for = _KEEP_SHAPE_FOR if tracks.history[_AGE] > _SETTLED else step
    tracks.history[_KEPT_FOR] = kept_for if count >= 2 else 0.0
    tracks.history[_PINCHED_FOR] = tracks.history[_PINCHED_FOR] + step if count >= 2 else 0.0
    _time_squeeze(tracks, hand, step)
    _report(tracks, hand, found)


@kernel
def _time_squeeze(tracks: Tracks, hand: HandState, step: float) -> None:
    squeezing = False
    for i, touching in enumerate(tracks.touching):
        squeezing |= touching and norm(_pinch_line(tracks, hand, i)) > 0.0
    tracks.history[_SQUEEZED_FOR] = tracks.history[_SQUEEZED_FOR] + step if squeezing else 0.0


@kernel
def _report(tracks: Tracks, hand: HandState, found: Contacts) -> None:
    centre = _centre(tracks, hand)
    for i, touching in enumerate(tracks.touching):
        found.touching[i] = touching
        found.coordinates[i].fill(0.0)
        if not touching:
            continue
        if _has_shape(tracks):
            outward = normal_at(tracks.shape, load(hand.tip_position[i]), i, centre)
        else:
            outward = _pinch_line(tracks, hand, i)
            if not norm(outward):  # The force is all there is to go by.
                outward = load(tracks.forces[i])
            found.touching[i] = not _presses_on_finger(tracks, hand, i, outward, _PERHAPS)
        if found.touching[i]:
            a, b = chart_coordinates(unrotate(hand.tip_rotation[i], outward))
            found.coordinates[i, 0], found.coordinates[i, 1] = a, b


@kernel
def _seems_on(tracks: Tracks, hand: HandState, i: int, centre: Vector) -> float:
    """For how long a free tip must seem as it does now to count as touching, s."""
    force, pressed = load(tracks.forces[i]), tracks.pressed[i]
    sure = max(tracks.loaded[i], pressed)
    if sure < _LIKELY:
        return math.inf
    # Close neighbours on an object push toward each other too; only the shape tells them apart.
    crowded = _presses_on_finger(tracks, hand, i, force, _SURELY)
    if not _has_shape(tracks):
        if tracks.history[_PINCHED_FOR] > _SETTLED and _off_the_pinch(tracks, hand, i) > _BESIDE:
            return math.inf
        if pressed < 1.0 and _closing_speed(tracks, hand, i) > _CLOSING_IN:
            return math.inf
        alone = not crowded or how_many(tracks.touching) == 2
        if alone and sure >= 1.0:
            return _CONFIRM
        return _CONFIRM_FAR if alone and sure >= _ANSWERING and _is_opposed(tracks, i) else math.inf
    tip = load(hand.tip_position[i])
    normal, away = (
        toward(tip, centre),
        abs(gap(tip, tracks.radius[i], i, centre, tracks.shape.mean)),
    )
    inward = 0.7 if crowded else 0.25 if sure >= 1.0 else 0.5  # The least cosine.
    if (crowded or pressed < 1.0) and dot(force, normal) < inward * norm(force):
        return math.inf
    young = tracks.history[_AGE] < _YOUNG
    rim = -_RIM if sure >= 1.0 and away < _ON_THE_SHAPE else _RIM
    if dot(normal, load(hand.tip_rotation[i, :, 2])) < rim and not young:
        return math.inf  # Behind the tip's rim, it is the finger that touches.
    if away < _ON_THE_SHAPE:
        return _CONFIRM
    if sure >= 1.0 and (away < _ROUGHLY_ON or (away < _ACROSS and _balances(tracks, i))):
        return _CONFIRM if young else _CONFIRM_FAR
    return math.inf


@kernel
def _seems_gone(tracks: Tracks, hand: HandState, i: int, centre: Vector) -> float:
    """For how long a touching tip must seem as it does now to count as free, s."""
    force, tip = load(tracks.forces[i]), load(hand.tip_position[i])
    if _has_shape(tracks):
        leeway = _ON_THE_SHAPE * (1.0 + tracks.shape.roughness[0])
        away = gap(tip, tracks.radius[i], i, centre, tracks.shape.mean)
        faint = not tracks.firm[i]
        if abs(away) > leeway or (faint and away > _LIFTED):
            return _CONFIRM
        # On a wrist that has turned, a finger's own weight can hide its force.
        faint &= how_many(tracks.touching) <= 3 or how_many(tracks.firm) < 2
        faint &= not _answers_in_place(tracks, i, load(tracks.shape.mean), 1.0)
    elif _presses_on_finger(tracks, hand, i, force, _SURELY):
        return _SLACK_FOR
    else:
        pinching = dot(force, _pinch_line(tracks, hand, i)) > 4 * _LEAST_FORCE
        if tracks.history[_SQUEEZED_FOR] > _SETTLED:
            middle = centroid(tracks.tips, tracks.touching)
            pinching |= _answers_in_place(tracks, i, middle, _LIKELY)
        faint = tracks.loaded[i] < _LIKELY and not pinching
    return _SLACK_FOR if faint and tracks.pressed[i] < _LIKELY else math.inf


@kernel
def _answers_in_place(tracks: Tracks, i: int, centre: Vector, sure: float) -> bool:
    """Whether a tip keeps its distance from one across the object that presses that surely."""
    answers = False
    for other, firm in enumerate(tracks.firm):
        own, tip = load(tracks.tips[i]), load(tracks.tips[other])
        across = dot(toward(own, centre), toward(tip, centre)) < 0.0
        in_place = abs(norm(sub(own, tip)) - tracks.spans[i, other]) < _LIFTED
        answers |= firm and tracks.loaded[other] >= sure and across and in_place
    return answers


@kernel
def _pinch_line(tracks: Tracks, hand: HandState, i: int) -> Vector:
    """Toward the only other tip that touches, if the two squeeze along their line; or zero."""
    for other, touching in enumerate(tracks.touching):
        if touching and other != i and how_many(tracks.touching) == 2:
            line = toward(load(hand.tip_position[i]), load(hand.tip_position[other]))
            own, against = load(tracks.forces[i]), load(tracks.forces[other])
            # What both push alike moves or carries the object, and says nothing of the normals.
            straight = dot(unit(sub(own, against)), line) > _PINCHING
            # Later the fingers' own weight, on a wrist that has turned, may hide the squeeze.
            known = tracks.history[_SQUEEZED_FOR] > _SETTLED
            if known or (straight and dot(own, line) > 0.0 > dot(against, line)):
                return line
    return (0.0, 0.0, 0.0)


@kernel
def _closing_speed(tracks: Tracks, hand: HandState, i: int) -> float:
    """Of a tip along its force, against the mean of the others that seem loaded, m/s."""
    way, own, others, count = unit(load(tracks.forces[i])), 0.0, 0.0, 0
    for other in range(len(tracks.radius)):
        speed = 0.0
        for j in range(tracks.first_joint[other], tracks.first_joint[other + 1]):
            speed += tracks.loads.speed[j] * dot(load(hand.jacobian[j]), way)
        if other == i:
            own = speed
        elif tracks.loaded[other] >= _LIKELY:
            others, count = others + speed, count + 1
    return own - others / max(count, 1)


@kernel
def _is_opposed(tracks: Tracks, i: int) -> bool:
    """Whether a tip that surely presses on something pushes against this one."""
    own, opposed = unit(load(tracks.forces[i])), False
    for other, touching in enumerate(tracks.touching):
        against = dot(own, unit(load(tracks.forces[other]))) < -_PINCHING
        opposed |= touching and against and tracks.loaded[other] >= 1.0
    return opposed


@kernel
def _balances(tracks: Tracks, i: int) -> bool:
    """Whether a tip answers a push that those which touch do not answer among themselves."""
    net, total = (0.0, 0.0, 0.0), 0.0
    for other, touching in enumerate(tracks.touching):
        if touching:
            force = load(tracks.forces[other])
            net, total = add(net, force), total + norm(force)
    return -dot(unit(load(tracks.forces[i])), net) > _ONE_SIDED * total


@kernel
def _off_the_pinch(tracks: Tracks, hand: HandState, i: int) -> float:
    """How far a tip is from the ball that fits between those that touch, m."""
    middle, reach = centroid(hand.tip_position, tracks.touching), 0.0
    for other, touching in enumerate(tracks.touching):
        if touching:
            reach = norm(sub(load(hand.tip_position[other]), middle))
    return norm(sub(load(hand.tip_position[i]), middle)) - reach


@kernel
def _update_shape(tracks: Tracks) -> None:
    touching, stayed, shape, history = tracks.touching, tracks.stayed, tracks.shape, tracks.history
    afresh = how_many(stayed) < 3
    if not afresh:
        for i in range(len(touching)):
            tracks.firm[i] &= stayed[i]
        # A tip that may be lifting off would drag the shape with it.
        trusted = tracks.firm if how_many(tracks.firm) >= 3 else stayed
        strain = follow_shape(
            shape, tracks.tips, tracks.shifts, tracks.turns, tracks.radius, trusted
        )
        history[_STRAIN] = max(history[_STRAIN] + strain, 0.0)
        for i in range(len(touching)):
            if touching[i] and not stayed[i]:
                away = gap(load(tracks.tips[i]), tracks.radius[i], i, load(shape.mean), shape.mean)
                afresh |= history[_AGE] < _YOUNG or abs(away) > _ON_THE_SHAPE
                land(shape, tracks.tips, tracks.radius, touching, i)
        if history[_STRAIN] > _MOST_STRAIN:  # Is anything solid there? Each must show a load anew.
            history[_STRAIN] = 0.0
            for i in range(len(touching)):
                touching[i] &= max(tracks.loaded[i], tracks.pressed[i]) >= _LIKELY
    if afresh:
        _start_shape(tracks)
    tracks.shifts.fill(0.0)
    tracks.turns.fill(0.0)


@kernel
def _start_shape(tracks: Tracks) -> None:
    """Fit it, if the tips squeeze something between them. Tangled fingers are loaded too."""
    touching, shape = tracks.touching, tracks.shape
    tracks.history[:_PINCHED_FOR].fill(0.0)
    while how_many(touching) >= 3:
        fit_shape(shape, tracks.tips, tracks.radius, touching)
        net, total, worst, least, felt = (0.0, 0.0, 0.0), 0.0, 0, math.inf, False
        for i in range(len(touching)):
            force, inward = load(tracks.forces[i]), 1.0
            felt |= tracks.pressed[i] >= 1.0
            if touching[i] and tracks.pressed[i] < 1.0:
                inward = dot(
                    unit(force), normal_at(shape, load(tracks.tips[i]), i, load(shape.mean))
                )
                net, total = add(net, force), total + norm(force)
            if touching[i] and not inward >= least:
                worst, least = i, inward
        if (
            least > 0.3
            and (felt or norm(net) <= 0.7 * total)
            and shape.mean[RADIUS] > _LEAST_RADIUS
        ):
            return
        touching[worst] = False


@kernel
def _smooth(tracks: Tracks, hand: HandState, position: Array, step: float) -> bool:
    """Low-pass the tips' poses and sum their changes. True once those make a move."""
    tips, shifts, turns = tracks.tips, tracks.shifts, tracks.turns
    gain, farthest = 1.0 - math.exp(-_SMOOTHING * step), 0.0
    for i in range(len(tips)):
        shift = scale(gain, sub(load(hand.tip_position[i]), load(tips[i])))
        store(tips[i], add(load(tips[i]), shift))
        store(shifts[i], add(load(shifts[i]), shift))
        for j in range(tracks.first_joint[i], tracks.first_joint[i + 1]):
            turn = gain * (position[j] - tracks.angles[j])
            tracks.angles[j] += turn
            store(turns[i], add(load(turns[i]), scale(turn, load(hand.jacobian[j, 3:]))))
        if tracks.touching[i]:
            rolled = tracks.radius[i] * norm(load(turns[i]))
            farthest = max(farthest, 0.5 * norm(load(shifts[i])), rolled)
    return farthest > _MOVE


@kernel
def _centre(tracks: Tracks, hand: HandState) -> Vector:
    """The ball's centre, carried along with the tips since its last update."""
    touching = tracks.touching
    lag = sub(centroid(hand.tip_position, touching), centroid(tracks.tips, touching))
    return add(load(tracks.shape.mean), add(centroid(tracks.shifts, touching), lag))


@kernel
def _has_shape(tracks: Tracks) -> bool:
    return bool(tracks.history[_KEPT_FOR] > 0.0)


@kernel
def _presses_on_finger(
    tracks: Tracks, hand: HandState, i: int, force: Vector, test: tuple[float, float]
) -> bool:
    """Whether the last link of finger `i` is on another finger's, and pushes that way."""
    poles, (margin, cosine) = hand.tip_rotation[:, :, 2], test
    for other in range(len(tracks.radius)):
        for back in (0.0, 0.5 * _LAST_LINK):
            own = sub(load(hand.tip_position[i]), scale(back, load(poles[i])))
            line, pole = sub(load(hand.tip_position[other]), own), load(poles[other])
            line = sub(line, scale(min(max(dot(line, pole), 0.0), _LAST_LINK), pole))
            near = norm(line) < tracks.radius[i] + tracks.radius[other] + margin
            if other != i and near and dot(line, force) > cosine * norm(line) * norm(force):
                return True
    return False
