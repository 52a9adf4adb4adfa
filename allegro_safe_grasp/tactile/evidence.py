"""What speaks for a fingertip's touching the object, and what against."""

import math

from allegro_safe_grasp.compiled import kernel
from allegro_safe_grasp.hand.model import HandState
from allegro_safe_grasp.hand.rigid import centroid, how_many
from allegro_safe_grasp.hand.vectors import Vector, add, dot, load, norm, scale, sub, unit
from allegro_safe_grasp.tactile.shape import gap, toward
from allegro_safe_grasp.tactile.tracks import (
    AGE,
    LEAST_FORCE,
    LIKELY,
    ON_THE_SHAPE,
    ROUGHLY_ON,
    SETTLED,
    SQUEEZED_FOR,
    SURELY,
    YOUNG,
    Tracks,
    has_shape,
)

_CONFIRM, _CONFIRM_FAR = 0.01, 0.04  # s that a new contact must last: on the shape, and off it.
_SLACK_FOR = 0.08  # s without force that end a contact.
_ANSWERING = 0.78  # The certainty that will do against a tip that surely presses.
_ACROSS = 0.07  # m. Three tips on one side fit a ball that the thumb is that far from.
_LIFTED = 0.0015  # m off the shape, for a tip that shows no force.
_CLOSING_IN = 0.025  # m/s. A tip that closes in faster works against its own gears.
_ONE_SIDED = 0.25  # Of all the force of the tips that touch, what they push alike.
_PINCHING = 0.5  # A cosine: how straight at each other two tips push on what is between them.
_RIM = 0.1  # rad either side of a tip's rim, within which other evidence decides.
_LAST_LINK = 0.035  # m back from a tip's centre, along which other fingers may press.


@kernel
def seems_on(tracks: Tracks, hand: HandState, i: int, centre: Vector) -> float:
    """For how long a free tip must seem as it does now to count as touching, s."""
    force, pressed = load(tracks.forces[i]), tracks.pressed[i]
    sure = max(tracks.loaded[i], pressed)
    if sure < LIKELY:
        return math.inf
    # Close neighbours on an object push toward each other too; only the shape tells them apart.
    crowded = presses_on_finger(tracks, hand, i, force, SURELY)
    if not has_shape(tracks):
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
    young = tracks.history[AGE] < YOUNG
    rim = -_RIM if sure >= 1.0 and away < ON_THE_SHAPE else _RIM
    if dot(normal, load(hand.tip_rotation[i, :, 2])) < rim and not young:
        return math.inf  # Behind the tip's rim, it is the finger that touches.
    if away < ON_THE_SHAPE:
        return _CONFIRM
    if sure >= 1.0 and (away < ROUGHLY_ON or (away < _ACROSS and _balances(tracks, i))):
        return _CONFIRM if young else _CONFIRM_FAR
    return math.inf


@kernel
def seems_gone(tracks: Tracks, hand: HandState, i: int, centre: Vector) -> float:
    """For how long a touching tip must seem as it does now to count as free, s."""
    force, tip = load(tracks.forces[i]), load(hand.tip_position[i])
    if has_shape(tracks):
        leeway = ON_THE_SHAPE * (1.0 + tracks.shape.roughness[0])
        away = gap(tip, tracks.radius[i], i, centre, tracks.shape.mean)
        faint = not tracks.firm[i]
        if abs(away) > leeway or (faint and away > _LIFTED):
            return _CONFIRM
        # On a wrist that has turned, a finger's own weight can hide its force.
        faint &= how_many(tracks.touching) <= 3 or how_many(tracks.firm) < 2
        faint &= not _answers_in_place(tracks, i, load(tracks.shape.mean), 1.0)
    elif presses_on_finger(tracks, hand, i, force, SURELY):
        return _SLACK_FOR
    else:
        pinching = dot(force, pinch_line(tracks, hand, i)) > 4 * LEAST_FORCE
        if tracks.history[SQUEEZED_FOR] > SETTLED:
            middle = centroid(tracks.tips, tracks.touching)
            pinching |= _answers_in_place(tracks, i, middle, LIKELY)
        faint = tracks.loaded[i] < LIKELY and not pinching
    return _SLACK_FOR if faint and tracks.pressed[i] < LIKELY else math.inf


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
def pinch_line(tracks: Tracks, hand: HandState, i: int) -> Vector:
    """Toward the only other tip that touches, if the two squeeze along their line; or zero."""
    for other, touching in enumerate(tracks.touching):
        if touching and other != i and how_many(tracks.touching) == 2:
            line = toward(load(hand.tip_position[i]), load(hand.tip_position[other]))
            own, against = load(tracks.forces[i]), load(tracks.forces[other])
            # What both push alike moves or carries the object, and says nothing of the normals.
            straight = dot(unit(sub(own, against)), line) > _PINCHING
            # Later the fingers' own weight, on a wrist that has turned, may hide the squeeze.
            known = tracks.history[SQUEEZED_FOR] > SETTLED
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
        elif tracks.loaded[other] >= LIKELY:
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
def presses_on_finger(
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
