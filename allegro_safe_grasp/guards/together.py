"""All the guards as the filter uses them, and what they say."""

import math
from typing import Any, NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.guards.frozen import FrozenJoint
from allegro_safe_grasp.guards.heat import Heat
from allegro_safe_grasp.guards.impact import Impact
from allegro_safe_grasp.guards.joints import Joints
from allegro_safe_grasp.guards.shaking import Shaking
from allegro_safe_grasp.hand.inputs import copy_into
from allegro_safe_grasp.hand.model import HandModel
from allegro_safe_grasp.settings import Settings


class Report(NamedTuple):
    """What the guards say about one cycle.

    Attributes:
        acting: Their names, which are their switches under `guards`; and `joint_test`.
        held_back, warnings: Notes on how the controller's motion is changed, and all other notes.
        unprotected: Why no grasp can be called protected; empty if the guards know of no reason.
    """

    acting: tuple[str, ...] = ()
    held_back: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    unprotected: str = ""


_QUIET = Report()


class Guards:
    """With each sample call `watch`, then `soften` if there is a torque, and last `report`.

    Args:
        model, acceleration: The hand's terms, and its joints' accelerations as in `GraspState`.
            The caller brings the first up to date before `watch`, and the second before `soften`.

    Attributes:
        memory: All that is carried from one cycle to the next, by name. Zeros are a fresh start.
    """

    def __init__(
        self, settings: Settings, model: HandModel, acceleration: Array, joints: Joints
    ) -> None:
        self._joints, self._torque = joints, torque = joints, np.zeros(len(joints.limit))
        self._frozen, self._heat = FrozenJoint(joints, torque, settings), Heat(joints)
        self._shaking = Shaking(joints, torque)
        self._impact = Impact(model.description, model.state, acceleration, joints, torque)
        self.memory = {
            "frozen_joint": self._frozen.memory, "heat": self._heat.memory,
            "shaking": self._shaking.memory, "impact": self._impact.memory,
        }  # fmt: skip
        self._names = [
            f"{finger.name} joint {number}"
            for finger in model.description.fingers
            for number in range(len(finger.joints))
        ]
        self._limiting, self._softening = (False, False), (False, False, False)
        self._last: tuple[Any, Report] = (None, _QUIET)
        self.retune(settings)

    def retune(self, settings: Settings) -> None:
        """Take over the settings. A guard that is switched off forgets what it has seen."""
        self._on, self._last = settings.guards, (None, _QUIET)
        for guard in (self._heat, self._shaking, self._impact):
            guard.retune(settings)
        for name, memory in self.memory.items():
            if not getattr(self._on, name):
                memory.fill(0.0)

    def watch(self, temperatures: Array | None, step: float) -> None:
        """Set the torque limits. `temperatures`: °C. `step`: since the last sample, s."""
        if temperatures is None:
            self._heat.reported.fill(math.nan)
        else:
            copy_into(self._heat.reported, temperatures, "temperatures")
        self._joints.limit[:] = self._joints.full_limit
        frozen = self._on.frozen_joint and self._frozen.watch(step)
        self._limiting = frozen, self._on.heat and self._heat.watch(step)
        self._softening = False, False, False

    def soften(self, nominal: Array, step: float) -> Array:
        """The torque to aim at in place of `nominal`, N m. The array is reused."""
        self._torque[:], on = nominal, self._on
        self._softening = (
            on.shaking and self._shaking.damp(step),
            on.frozen_joint and self._frozen.test(step),
            on.impact and self._impact.brake(step),
        )
        return self._torque

    def report(self) -> Report:
        """What there is to say about this cycle."""
        if True not in self._limiting and True not in self._softening:
            return _QUIET
        (frozen, lowered), (shaking, testing, braking) = self._limiting, self._softening
        # Words take longer to put together than the guards take to run.
        facts = (
            frozen and _places(self._frozen.frozen), lowered and _places(self._heat.lowered),
            lowered and _places(self._heat.hot), shaking and _places(self._shaking.damped),
            testing, braking and self._impact.pair,
        )  # fmt: skip
        if facts != self._last[0]:
            self._last = facts, self._words(*facts)
        return self._last[1]

    def _words(
        self, frozen: Any, lowered: Any, hot: Any, shaking: Any, testing: bool, pair: Any
    ) -> Report:
        held_back, warnings, unprotected = {}, {}, ""
        if frozen:
            unprotected = f"no answer from {self._named(frozen)}"
            warnings["frozen_joint"] = (
                f"{unprotected}: the angle does not change, so the torque is eased; stop the hand, "
                "and check the encoder's and the motor's cables"
            )
        if lowered:
            cause = f"high temperature at {self._named(hot)}" if hot else ""
            if others := [j for j in lowered if j not in hot]:
                cause += f"{' and ' * bool(hot)}long load on {self._named(others)}"
            warnings["heat"] = (
                f"{cause}: lowering the torque limit; put the object down, and let the hand rest"
            )
        if shaking:
            held_back["shaking"] = (
                f"damping {self._named(shaking)}, which shook; lower the controller's gains "
                "(`check` suggests some), or set guards.shaking to false if it is meant"
            )
        if testing:
            held_back["joint_test"] = "pulling a joint back briefly, to see if its encoder answers"
        if pair:
            held_back["impact"] = (
                f"braking {pair} before they hit each other; guards.impact_speed sets how hard "
                "they may"
            )
        notes = tuple(held_back.values()), tuple(warnings.values())
        return Report((*warnings, *held_back), *notes, unprotected)

    def _named(self, places: list[int]) -> str:
        names = [self._names[j] for j in places]
        return ", ".join(names) if len(names) < 5 else f"{len(names)} joints"


def _places(values: Array) -> list[int]:
    return values.nonzero()[0].tolist()
