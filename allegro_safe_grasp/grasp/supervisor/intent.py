"""What the controller seems to want of the grasp, read from its torque alone.

A torque is read both as a force at each contact and, as a position servo would mean it, as a
shift. A controller that carries the object about changes neither the squeeze between two contacts
nor their distance. One that changes both is *wild*.
"""

import math
from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.compiled import kernel
from allegro_safe_grasp.grasp.contacts.table import is_new
from allegro_safe_grasp.grasp.memory import Memory
from allegro_safe_grasp.grasp.model.state import System
from allegro_safe_grasp.hand.rigid import how_many
from allegro_safe_grasp.hand.vectors import add, dot, load, norm, scale, store, sub, unit

CARRY, OPEN = -1, -2  # Any other wish is the finger to lift.

# What counts as one unit: a force, N, and the shift that a servo of 1 N m/rad would mean, m.
_FORCE, _SHIFT = 1.2, 0.007
_DRIVE = 0.08  # N m. A rash controller that spends more on moving is not forgiven.
_MOST = 3.0  # N m. Clamping at the torque limits would bend what was meant.
_FAST, _SLOW, _FORGIVE = 0.02, 0.25, 0.6  # Time constants, s.
_TIGHTER = 0.45  # What a rise of the squeeze counts for, against a fall: every grasp begins so.
_PULLING = 0.2  # Units.
_GRIPPING = 1.0  # Units, at all contacts together.
_NO_TORQUE = 0.02  # N m
_LIMP = 0.1  # The calm of a controller that grips less, and would not hold the object by itself.
_OUTWARD = 0.45  # The least cosine of a lift with the normal. A hard turn pulls a little, too.
_EASED = 0.55  # The most that a lifted contact is squeezed, as a share of how much the others are.
_RASH = (0.45, 0.6)  # N m. From the first to the second, a controller loses its right to speed.
_WILD = 1.4  # Units. Half a unit less is wholly calm.
_SUSPECT_AFTER = (0.06, 0.6)  # s of wildness: that no one finger explains, and of any.
_MOST_SUSPICION = (2.0, 1.3)  # From each of those.
_CLOSING, _MOST_AT_FIRST = 0.7, 0.5  # s, and suspicion. A hand that is still closing seems wild.
_CLEARED_AFTER = 2.0  # s without.
_SUSPECT = 0.25  # The most calm that such a controller is granted.
_JOLTED, _JOLT_FADES = 1.7, 1.5  # Units, and s. What looks like a lift after more may be chance.
_PATIENCE = (2.0, 5.0)  # s without calm, between which a controller loses its say.
_AMENDS = 5.0  # How many of those seconds one of calm makes up for.
_OPPOSED = -0.2  # The cosine between two normals.


class Intent(NamedTuple):
    """Attributes:
    fast, slow: The torque beyond the hand's own weight, low-passed, N m.
    drive: One entry: `Leeway.drive`, low-passed.
    suspicion: One entry. From 1 on, what looks like calm or a lift is put down to chance.
    jolt: One entry: the recent peak of wildness that no one finger explains, in units.
    unruly_for: One entry: for how long the controller has lately not been calm, s.
    age: One entry: of the grasp, s.
    wildness: Its recent peak, in units. An entry a contact, which leaves it out; then for all.
    force, shift: The change between `slow` and `fast` at each contact, in units.
    whole: All that each contact is asked to do, in units.
    pull: How much each contact is asked to part from the object, in units.
    """

    fast: Array
    slow: Array
    drive: Array
    suspicion: Array
    jolt: Array
    unruly_for: Array
    age: Array
    wildness: Array
    force: Array
    shift: Array
    whole: Array
    pull: Array

    @classmethod
    def of(cls, joints: int, contacts: int, memory: Memory) -> "Intent":
        sizes = {"fast": joints, "slow": joints}
        sizes |= dict.fromkeys(("drive", "suspicion", "jolt", "unruly for", "age"), 1)
        sizes["wildness"] = contacts + 1
        kept = (memory.zeros(f"intent, {name}", size) for name, size in sizes.items())
        return cls._make((*kept, *np.zeros((3, contacts, 3)), np.zeros(contacts)))


@kernel
def read_intent(intent: Intent, system: System, asked: Array, step: float) -> int:
    """Take in the torque asked for while holding, N m. Updates `leeway`, and gives the wish."""
    _smooth(intent, system, asked, step)
    contacts, grasp = system.contacts, system.grasp
    for c in range(len(contacts.active)):
        force = shift = whole = (0.0, 0.0, 0.0)
        for j in range(contacts.joints[c, 0], contacts.joints[c, 1]):
            as_force = scale(1.0 / _FORCE, load(grasp.force_map[j]))
            as_shift = scale(1.0 / _SHIFT, load(grasp.jacobian[j]))
            change = intent.fast[j] - intent.slow[j]
            force, shift = add(force, scale(change, as_force)), add(shift, scale(change, as_shift))
            whole = add(whole, scale(0.5 * intent.fast[j], add(as_force, as_shift)))
        store(intent.force[c], force)
        store(intent.shift[c], shift)
        intent.pull[c] = -dot(whole, load(grasp.frame[c, 2]))
        store(intent.whole[c], whole)

    _track_wildness(intent, system, step)
    wish = _wish(intent, system)
    for c in range(len(contacts.active)):
        if contacts.share[c] < 1.0 or (c == wish and _one_can_be_spared(system)):
            for left_out in range(len(intent.wildness)):  # To lift or land is not to be wild.
                intent.wildness[left_out] = min(intent.wildness[left_out], intent.wildness[c])
    most = 0.0 if wish == OPEN else 1.0 if _grips(intent, system, CARRY) else _LIMP
    rash = (_hardest(intent, system, wish) - _RASH[0]) / (_RASH[1] - _RASH[0])
    most = min(most, 1.0 - 0.5 * min(max(rash, 0.0), 1.0))
    if intent.suspicion[0] >= 1.0:
        most = min(most, _SUSPECT)
    system.leeway.calm[0] = min(max(2.0 * (_WILD - intent.wildness[-1]), 0.0), most)
    _lose_patience(intent, system, step)
    return wish


@kernel
def _lose_patience(intent: Intent, system: System, step: float) -> None:
    change = step if system.leeway.calm[0] <= _SUSPECT else -_AMENDS * step
    intent.unruly_for[0] = min(max(intent.unruly_for[0] + change, 0.0), _PATIENCE[1])
    overdue = max(intent.unruly_for[0] - _PATIENCE[0], 0.0)
    system.leeway.ignored[0] = overdue / (_PATIENCE[1] - _PATIENCE[0])


@kernel
def _track_wildness(intent: Intent, system: System, step: float) -> None:
    straining = intent.drive[0] > _DRIVE and _hardest(intent, system, CARRY) > _RASH[0]
    fade, unexplained = 1.0 if straining else math.exp(-step / _FORGIVE), math.inf
    for left_out in range(len(intent.wildness)):
        now = _wildness(intent, system, left_out)
        intent.wildness[left_out] = max(min(now, 3.0), fade * intent.wildness[left_out])
        if _one_can_be_spared(system) or left_out == len(intent.pull):
            unexplained = min(unexplained, now)
    intent.age[0] += step
    intent.jolt[0] = max(min(unexplained, 3.0), math.exp(-step / _JOLT_FADES) * intent.jolt[0])
    suspicion = intent.suspicion[0]
    if unexplained > _WILD:
        suspicion += step / _SUSPECT_AFTER[0]
    elif intent.wildness[-1] > _WILD and suspicion < _MOST_SUSPICION[1]:
        suspicion += step / _SUSPECT_AFTER[1]
    else:
        suspicion -= step / _CLEARED_AFTER
    most = _MOST_SUSPICION[0] if intent.age[0] > _CLOSING else _MOST_AT_FIRST
    intent.suspicion[0] = min(max(suspicion, 0.0), most)


@kernel
def _one_can_be_spared(system: System) -> bool:
    return how_many(system.contacts.active) > 3


@kernel
def _smooth(intent: Intent, system: System, asked: Array, step: float) -> None:
    contacts = system.contacts
    for c in range(len(contacts.active)):
        for j in range(contacts.joints[c, 0], contacts.joints[c, 1]):
            beyond = min(max(asked[j], -_MOST), _MOST) - system.hand.gravity_torque[j]
            intent.fast[j] += min(step / _FAST, 1.0) * (beyond - intent.fast[j])
            intent.slow[j] += step / _SLOW * (beyond - intent.slow[j])
            if contacts.new[c]:
                intent.fast[j] = intent.slow[j] = beyond
    intent.drive[0] += step / _SLOW * (system.leeway.drive[0] - intent.drive[0])
    if is_new(contacts):
        intent.wildness.fill(0.0)
        intent.drive[0] = intent.suspicion[0] = intent.age[0] = 0.0
        intent.jolt[0] = intent.unruly_for[0] = 0.0


@kernel
def _wildness(intent: Intent, system: System, left_out: int) -> float:
    by_force = by_shift = 0.0
    for a in range(len(intent.pull)):
        for b in range(a):
            if _both_hold(system, a, b) and left_out not in (a, b):
                force, shift = (
                    _squeeze(intent.force, system, a, b),
                    _squeeze(intent.shift, system, a, b),
                )
                by_force = max(by_force, -force, _TIGHTER * force)
                by_shift = max(by_shift, -shift, _TIGHTER * shift)
    return min(by_force, by_shift)


@kernel
def _squeeze(vectors: Array, system: System, a: int, b: int) -> float:
    """How much the vectors at two contacts point toward each other."""
    line = unit(sub(load(system.grasp.lever[b]), load(system.grasp.lever[a])))
    return dot(line, sub(load(vectors[a]), load(vectors[b])))


@kernel
def _wish(intent: Intent, system: System) -> int:
    """To open is to part all contacts that oppose each other; to lift, to pull just one."""
    pull, normal = intent.pull, system.grasp.frame[:, 2]
    parted, squeezed, pulling, lifted = 0, 0, 0, CARRY
    for a in range(len(pull)):
        if system.contacts.active[a] and pull[a] > _PULLING:
            pulling, lifted = pulling + 1, a
        for b in range(a):
            if _both_hold(system, a, b) and dot(load(normal[a]), load(normal[b])) < _OPPOSED:
                parted += pull[a] + pull[b] > 2 * _PULLING
                squeezed += pull[a] + pull[b] <= 2 * _PULLING
    if parted and not squeezed:
        return OPEN
    return lifted if pulling == 1 and _is_a_lift(intent, system, lifted) else CARRY


@kernel
def _is_a_lift(intent: Intent, system: System, c: int) -> bool:
    """A hard push on the whole object pulls its foremost contact too, but keeps every squeeze."""
    own = others = 0.0
    own_pairs = other_pairs = 1e-9
    for a in range(len(intent.pull)):
        for b in range(a):
            if _both_hold(system, a, b):
                squeeze = _squeeze(intent.whole, system, a, b)
                if c in (a, b):
                    own, own_pairs = own + squeeze, own_pairs + 1.0
                else:
                    others, other_pairs = others + squeeze, other_pairs + 1.0
    return bool(
        own / own_pairs < _EASED * others / other_pairs
        and intent.pull[c] > _OUTWARD * norm(load(intent.whole[c]))
        and intent.wildness[c] < _WILD
        and intent.suspicion[0] < 1.0
        and intent.jolt[0] < _JOLTED
        and not system.leeway.ignored[0]
        and _hardest(intent, system, c) < _RASH[1]
        and _grips(intent, system, c)
    )


@kernel
def _hardest(intent: Intent, system: System, left_out: int) -> float:
    """The most torque that is asked of a holding joint, beyond its own weight, N m."""
    most = 0.0
    for j, c in enumerate(system.joints.finger):
        if c != left_out and system.contacts.active[c]:
            most = max(most, abs(intent.fast[j]))
    return most


@kernel
def _grips(intent: Intent, system: System, left_out: int) -> bool:
    """Whether the other contacts press. Limp fingers would seem to, by their own weight."""
    pressing = most = 0.0
    for j, c in enumerate(system.joints.finger):
        if c != left_out and system.contacts.active[c]:
            most = max(most, abs(intent.fast[j] + system.hand.gravity_torque[j]))
            pressing -= intent.pull[c] * (j == system.contacts.joints[c, 0])
    return pressing > _GRIPPING and most > _NO_TORQUE


@kernel
def _both_hold(system: System, a: int, b: int) -> bool:
    return bool(system.contacts.active[a] and system.contacts.active[b])
