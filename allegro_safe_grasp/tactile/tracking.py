"""Which fingertips touch the object, and where: one cycle's decisions."""

import math

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.compiled import kernel
from allegro_safe_grasp.hand.contacts import Contacts, chart_coordinates
from allegro_safe_grasp.hand.model import HandState
from allegro_safe_grasp.hand.rigid import how_many
from allegro_safe_grasp.hand.vectors import dot, load, norm, store, sub, unrotate
from allegro_safe_grasp.tactile.evidence import pinch_line, presses_on_finger, seems_gone, seems_on
from allegro_safe_grasp.tactile.loads import certainty, tip_force, update_loads
from allegro_safe_grasp.tactile.shape import normal_at
from allegro_safe_grasp.tactile.tracks import (
    AGE,
    KEPT_FOR,
    LEAST_FORCE,
    LIKELY,
    PERHAPS,
    PINCHED_FOR,
    SETTLED,
    SQUEEZED_FOR,
    Tracks,
    has_shape,
)
from allegro_safe_grasp.tactile.upkeep import shape_centre, smooth_tips, update_shape

_KEEP_SHAPE_FOR = 0.7  # s on two tips. The filter presses a third back for less than that.
_SPAN_TIME = 0.5  # s. Rolling changes the distance between two tips more slowly than lifting.


@kernel
def track(
    tracks: Tracks, hand: HandState, position: Array, effort: Array, found: Contacts, step: float
) -> None:
    """Update `tracks` with the angles (rad) and the torque sent (N m), and fill `found`."""
    touching, first_joint, loads = tracks.touching, tracks.first_joint, tracks.loads
    update_loads(loads, hand, first_joint, position, effort, step)
    moved = smooth_tips(tracks, hand, position, step)
    tracks.history[AGE] += step
    for i in range(len(touching)):
        start, end = first_joint[i], first_joint[i + 1]
        force = tip_force(hand.jacobian, loads.load, start, end)
        store(tracks.forces[i], force)
        tracks.loaded[i] = certainty(
            position, tracks.stops, hand.jacobian, loads, start, end, force
        )

    centre = shape_centre(tracks, hand)
    for i in range(len(touching)):
        normal = normal_at(tracks.shape, load(hand.tip_position[i]), i, centre)
        pressing = dot(load(tracks.forces[i]), normal) >= LEAST_FORCE
        if not has_shape(tracks):
            pressing = tracks.loaded[i] >= LIKELY
        tracks.firm[i] = touching[i] and (pressing or tracks.pressed[i] >= LIKELY)
        share = step / _SPAN_TIME if touching[i] and not tracks.firm[i] else 1.0
        for other in range(len(touching)):
            span = norm(sub(load(tracks.tips[i]), load(tracks.tips[other])))
            tracks.spans[i, other] += share * (span - tracks.spans[i, other])
    for i in range(len(touching)):
        if touching[i]:
            patience = seems_gone(tracks, hand, i, centre)
        else:
            patience = seems_on(tracks, hand, i, centre)
        tracks.evidence[i] = tracks.evidence[i] + step if patience < math.inf else 0.0
        changes = tracks.evidence[i] > patience
        tracks.stayed[i] = touching[i] and not changes
        if changes:
            touching[i], tracks.evidence[i], moved = not touching[i], 0.0, True

    if moved and how_many(touching) >= 3:
        update_shape(tracks)
    count, kept_for = how_many(touching), tracks.history[KEPT_FOR] - step
    if count >= 3:
        kept_for = _KEEP_SHAPE_FOR if tracks.history[AGE] > SETTLED else step
    tracks.history[KEPT_FOR] = kept_for if count >= 2 else 0.0
    tracks.history[PINCHED_FOR] = tracks.history[PINCHED_FOR] + step if count >= 2 else 0.0
    _time_squeeze(tracks, hand, step)
    _report(tracks, hand, found)


@kernel
def _time_squeeze(tracks: Tracks, hand: HandState, step: float) -> None:
    squeezing = False
    for i, touching in enumerate(tracks.touching):
        squeezing |= touching and norm(pinch_line(tracks, hand, i)) > 0.0
    tracks.history[SQUEEZED_FOR] = tracks.history[SQUEEZED_FOR] + step if squeezing else 0.0


@kernel
def _report(tracks: Tracks, hand: HandState, found: Contacts) -> None:
    centre = shape_centre(tracks, hand)
    for i, touching in enumerate(tracks.touching):
        found.touching[i] = touching
        found.coordinates[i].fill(0.0)
        if not touching:
            continue
        if has_shape(tracks):
            outward = normal_at(tracks.shape, load(hand.tip_position[i]), i, centre)
        else:
            outward = pinch_line(tracks, hand, i)
            if not norm(outward):  # The force is all there is to go by.
                outward = load(tracks.forces[i])
            found.touching[i] = not presses_on_finger(tracks, hand, i, outward, PERHAPS)
        if found.touching[i]:
            a, b = chart_coordinates(unrotate(hand.tip_rotation[i], outward))
            found.coordinates[i, 0], found.coordinates[i, 1] = a, b
