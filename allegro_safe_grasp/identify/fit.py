"""Fits `torque(t - delay) = inertia a + damping v + friction sign(v) + links`, joint by joint.

Both sides pass through the same low-pass filter, so the equation stays exact while the noise of
twice-differenced angles goes. Only samples in which the joint moves count: a joint at rest obeys
no equation. The last quarter of the motion is left out, for checking.
"""

import math
from collections.abc import Mapping
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from scipy import linalg, ndimage, optimize

from allegro_safe_grasp.arrays import Array, Mask
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.hand.joint_model import JointModel, joint_model
from allegro_safe_grasp.hand.model import HandModel
from allegro_safe_grasp.identify.links import LinkTorques
from allegro_safe_grasp.identify.motion import Motion
from allegro_safe_grasp.settings import Settings

Trouble: TypeAlias = Literal["moved too little", "stuck", "reversed", "noisy", "loose"]

FITTED_SHARE = 0.75
_BLUR = 0.03  # s. Wide enough to hide the rattle of backlash; passes up to about 4 Hz.
_SHARP_BLUR = 0.009  # s. The delay shows only in quick changes.
_MOVING = 0.1  # rad/s
_LEAST_MOTION = 0.15  # s each way.
_LONGEST_DELAY = 0.045  # s
_ROWS_ENOUGH = 2500  # To find the delay in.
_DEAD_ZONE = 0.003  # N m; the width given to one, whose depth is then fitted.
_NOISY = 0.003  # rad. Healthy encoders have shown up to 0.0014.
_STUCK_TRAVEL, _STUCK_TORQUE = 0.04, 0.12  # rad, N m. Friction has been measured up to 0.08.
_LOOSE = 0.5  # A sound joint's torque explains more than this share of its motion.
_RATTLING = 0.8  # Misfit over inertial torque. A real hand's collisions have given 0.6.
_LIGHT_ROTOR = 1.5e-3  # kg m^2
_VAGUE = 0.3  # Relative standard error of the inertia beyond which the motion told too little.
_OTHER_GRAVITY = math.radians(30)
# The terms: inertia, damping, friction, then three that are fitted only to keep them out of those:
# a change in the links' mass, a dead zone and a steady torque. Each is expected within this of 0.
_EXPECTED = np.array([1.0, 10.0, 1.0, 0.25, 0.005, 0.02])
_DEAD = 4  # The dead zone's place among them.


class Fit(NamedTuple):
    """What was learned, in CAN order. Torques are in the driver's N m, whatever the motors give.

    Attributes:
        model: A joint in `troubles` has the values that were in force before.
        troubles: The joints that could not be fitted, and why.
        gravity: As the fit took it, m/s^2: the one given, unless the motion clearly shows another.
        first_unseen: The first row that was not fitted.
    """

    model: JointModel
    troubles: dict[int, Trouble]
    gravity: Array
    first_unseen: int

    def changes(self) -> dict[str, float | tuple[float, ...]]:
        """For `Settings.replace`, to four digits."""
        *each, delay = self.model
        rounded = [tuple(float(f"{value:.4g}") for value in values) for values in each]
        keys = (f"model.{name}" for name in JointModel._fields)
        return dict(zip(keys, (*rounded, round(delay, 2)), strict=True))


def fit(
    motion: Motion, hand: HandModel, settings: Settings, known: Mapping[int, Trouble] | None = None
) -> Fit:
    """Fit a motion of the empty hand. `known` names joints that were already found to be broken.

    Raises:
        InputError: Nothing moved, or no joint could be fitted.
    """
    speed = motion.speeds(_SHARP_BLUR)
    usable = motion.throughout(motion.usable, 4 * _BLUR + _LONGEST_DELAY)
    moving = usable[:, None] & motion.throughout(np.abs(speed) > _MOVING, _SHARP_BLUR)
    progress = np.cumsum(moving.sum(axis=1))
    first_unseen = int(np.searchsorted(progress, FITTED_SHARE * progress[-1]))
    moving[first_unseen:] = False
    troubles = {**_first_look(motion, speed, moving, usable), **(known or {})}
    moving[:, list(troubles)] = False
    _require_some(troubles, moving.shape[1])

    links, gravity = LinkTorques.along(motion, hand), np.array(settings.hand.gravity)
    gravity = _gravity(_Equations(motion, links.inertial, moving, _BLUR), links, gravity)
    # The search for the delay is costly, and rows within one blur of each other say much the same.
    stride = min(math.ceil(first_unseen / _ROWS_ENOUGH), round(_SHARP_BLUR / motion.period))
    spaced = np.arange(len(moving)) % max(stride, 1) == 0
    sharp = _Equations(motion, links.total(gravity), moving & spaced[:, None], _SHARP_BLUR)
    delay = _delay(sharp)
    jolted = {
        joint: np.percentile(np.abs(torque), 99) / np.percentile(np.abs(terms[:, 0]), 99)
        for joint, (terms, torque) in sharp.at(delay).items()
    }
    equations = _Equations(motion, links.total(gravity), moving, _BLUR)
    values = np.array(joint_model(settings)[:3])
    for joint, (terms, torque) in _without_dead_zone(equations.at(delay), motion.period).items():
        found, trouble = _fit_joint(terms, torque, jolted[joint], motion.period)
        if trouble:
            troubles[joint] = trouble
        else:
            values[:, joint] = found
    _require_some(troubles, moving.shape[1])
    model = JointModel(values[0], values[1], values[2], min(delay / settings.hand.period, 20.0))
    return Fit(model, dict(sorted(troubles.items())), gravity, first_unseen)


class _Equations:
    """Both sides of each joint's equation, low-passed, at the samples in which it moves."""

    def __init__(self, motion: Motion, links: Array, moving: Mask, blur: float) -> None:
        self.motion, self.blur = motion, blur
        speed = motion.speeds(blur)
        # Each difference is over one period, as a torque is held for one.
        smooth = motion.blurred(motion.position, blur)
        acceleration = ndimage.convolve1d(smooth, [1, -2, 1], axis=0) / motion.period**2
        sliding = np.clip(motion.speeds(_SHARP_BLUR) / (_MOVING / 3), -1.0, 1.0)
        self._links = motion.blurred(links, blur)
        self._terms = np.stack([acceleration, speed, motion.blurred(sliding, blur), self._links])
        dead = np.clip(motion.torque / _DEAD_ZONE, -1.0, 1.0)
        self._commands = np.stack([motion.blurred(each, blur) for each in (motion.torque, dead)])
        self.rows = {j: np.flatnonzero(each) for j, each in enumerate(moving.T) if each.any()}

    def at(self, delay: float) -> dict[int, tuple[Array, Array]]:
        """For a delay in s: each joint's terms, as in `_EXPECTED`, and the torque left for them."""
        # The acceleration at a sample lies between two torques, hence half a period more.
        whole, part = divmod(delay / self.motion.period + 0.5, 1.0)
        result = {}
        for joint, rows in self.rows.items():
            sent, then = self._commands[:, :, joint], rows - int(whole)
            torque, dead = (1 - part) * sent[:, then] + part * sent[:, then - 1]
            terms = np.column_stack([self._terms[:, rows, joint].T, dead, np.ones(len(rows))])
            result[joint] = terms, torque - self._links[rows, joint]
        return result


def _first_look(motion: Motion, speed: Array, moving: Mask, usable: Mask) -> dict[int, Trouble]:
    """The troubles that need no fit to be seen."""
    if not usable.any():
        raise InputError("the empty hand never moves without a gap; record 5 s or more of it")
    # A third difference leaves next to nothing of true motion, and 20 times the noise's variance.
    jitter = np.sort(np.diff(motion.position, 3, axis=0)[usable[:-3]] ** 2, axis=0)
    noise = np.sqrt(jitter[: math.ceil(0.995 * len(jitter))].mean(axis=0) / 20)
    travel = np.ptp(motion.blurred(motion.position, _BLUR)[usable], axis=0)
    effort = motion.blurred(motion.torque, _BLUR)[usable]
    pushed = np.minimum(effort.max(axis=0), -effort.min(axis=0))
    each_way = np.minimum(*((moving & (way * speed > 0)).sum(axis=0) for way in (1, -1)))
    troubles: dict[int, Trouble] = {}
    for joint in range(len(noise)):
        if noise[joint] > _NOISY:
            troubles[joint] = "noisy"
        elif travel[joint] < _STUCK_TRAVEL and pushed[joint] > _STUCK_TORQUE:
            troubles[joint] = "stuck"
        elif travel[joint] < _STUCK_TRAVEL or each_way[joint] * motion.period < _LEAST_MOTION:
            troubles[joint] = "moved too little"
    return troubles


def _require_some(troubles: Mapping[int, Trouble], joints: int) -> None:
    if len(troubles) < joints:
        return
    counts = {kind: list(troubles.values()).count(kind) for kind in troubles.values()}
    if list(counts) == ["moved too little"]:
        raise InputError(
            "no joint moved enough for a fit; record 5 s or more in which each joint moves back "
            "and forth"
        )
    listed = ", ".join(f"{count} {kind}" for kind, count in counts.items())
    raise InputError(
        f"no joint could be fitted ({listed}); the hand must be empty and moving freely, "
        "and the efforts must be its motors' commands"
    )


def _gravity(equations: _Equations, links: LinkTorques, given: Array) -> Array:
    """`given`, unless all joints together clearly show that the hand was mounted another way."""
    per_gravity = equations.motion.blurred(links.per_gravity, equations.blur)
    pulls, torques = [], []
    for joint, (terms, torque) in equations.at(_LONGEST_DELAY / 5).items():
        both = np.column_stack([per_gravity[equations.rows[joint], joint], torque])
        both -= terms[:, :3] @ linalg.lstsq(terms[:, :3], both)[0]
        pulls.append(both[:, :3])
        torques.append(both[:, 3])
    pull, torque = np.concatenate(pulls), np.concatenate(torques)
    seen, error, _ = _solve(pull, torque - pull @ given, np.full(3, 10.0), equations.motion.period)
    size = np.linalg.norm(given + seen)
    if not 5.0 < size < 20.0 or np.linalg.norm(seen) < 5 * np.linalg.norm(error):
        return given
    turned: Array = 9.81 * (given + seen) / size
    return given if turned @ given > 9.81**2 * math.cos(_OTHER_GRAVITY) else turned


def _delay(equations: _Equations) -> float:
    """The delay, s, at which the torques best explain the accelerations of all joints.

    Large errors count for little: a servo answers a collision after it, so under a squared error
    collisions would make the delay seem shorter.
    """

    def misfit(delay: float) -> float:
        total = 0.0
        for terms, torque in equations.at(delay).values():
            others = np.column_stack([terms[:, 1:4], terms[:, 5], torque])
            factors = linalg.lstsq(others.T @ others, others.T @ terms[:, 0])[0]
            error = np.sqrt(np.abs(terms[:, 0] - others @ factors)).mean()
            total += len(torque) * math.log(error + 1e-12)
        return total

    # Swings repeat, so there are false minima: look everywhere first.
    coarse, step = np.linspace(0.0, _LONGEST_DELAY, 11, retstep=True)
    best = min(coarse.tolist(), key=misfit)
    bounds = (max(best - step, 0.0), min(best + step, _LONGEST_DELAY))
    found = optimize.minimize_scalar(misfit, bounds=bounds, options={"xatol": 2e-5})
    return float(found.x)


def _without_dead_zone(
    sides: dict[int, tuple[Array, Array]], period: float
) -> dict[int, tuple[Array, Array]]:
    """Take one dead zone for the hand off the torques, and leave nothing for its term to fit.

    A joint whose torque changes sign with its speed cannot tell a dead zone from friction, and
    errs upward. Those that carry weight can, so the lower quartile is taken.
    """
    depths = [_solve(*both, _EXPECTED, period)[0][_DEAD] for both in sides.values()]
    depth, others = max(float(np.percentile(depths, 25)), 0.0), np.arange(len(_EXPECTED)) != _DEAD
    return {
        joint: (terms * others, torque - depth * terms[:, _DEAD])
        for joint, (terms, torque) in sides.items()
    }


def _fit_joint(
    terms: Array, torque: Array, jolted: float, period: float
) -> tuple[Array, Trouble | None]:
    """Rotor inertia, damping and friction; or why they cannot be believed.

    `jolted` is the inertia, kg m^2, that would explain the joint's sharpest jolts.
    """
    values, errors, weights = _solve(terms, torque, _EXPECTED, period)
    # A link with much play jolts as no rotor could, and so often that it spoils the fit.
    missed, inertial = np.median(np.abs([torque - terms @ values, values[0] * terms[:, 0]]), axis=1)
    rattles = jolted < max(values[0], _LIGHT_ROTOR) and missed > _RATTLING * inertial
    terms, torque = terms * weights[:, None], torque * weights
    unexplained = np.mean((torque - terms @ values) ** 2)
    explained = 1 - unexplained / (np.var(torque + terms[:, 3]) + 1e-12)
    # Whatever else is true of a joint, moving it takes energy.
    if explained > _LOOSE and terms[:, 1] @ (terms[:, 1:3] @ values[1:3]) < 0 and values[0] < 0:
        return values[:3], "reversed"
    if explained < _LOOSE or rattles:
        return values[:3], "loose"
    if not errors[0] < _VAGUE * values[0]:
        return values[:3], "moved too little"
    if (values[:3] < 0).any():
        prior = np.diag(np.sqrt(unexplained * _repeats(period)) / _EXPECTED)
        lower = np.where(np.arange(len(values)) < 3, 0.0, -np.inf)
        rows, sides = np.vstack([terms, prior]), np.append(torque, np.zeros(len(values)))
        values = optimize.lsq_linear(rows, sides, (lower, np.inf), method="bvls").x
    return np.minimum(values[:3], (0.1, 10.0, 1.0)), None


def _solve(terms: Array, torque: Array, expected: Array, period: float) -> tuple[Array, ...]:
    """Least squares that discount outliers, such as collisions, by Cauchy's loss.

    Returns the values, their standard errors, and each row's weight.
    """
    weights, spread = np.ones(len(torque)), 1e-4
    for _ in range(8):
        rows = terms * weights[:, None]
        variance = spread**2 * _repeats(period)
        inverse = np.linalg.inv(rows.T @ rows + np.diag(variance / expected**2))
        values = inverse @ (rows.T @ (torque * weights))
        residual = torque - terms @ values
        spread = max(1.48 * float(np.median(np.abs(residual))), 1e-5)
        weights = 1 / np.sqrt(1 + (residual / (2.4 * spread)) ** 2)
    return values, np.sqrt(variance * np.diag(inverse)), weights


def _repeats(period: float) -> float:
    """How many neighbouring rows the low-pass has made into one and the same measurement."""
    return max(2 * math.sqrt(math.pi) * _BLUR / period, 1.0)
