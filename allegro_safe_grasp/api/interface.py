"""The interface that the real hand and the simulated hands share."""

import abc
import math
import numbers
import os
from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from allegro_safe_grasp.api.status import HandStatus, Reply
from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.inputs import copy_into, usable
from allegro_safe_grasp.hand.names import joint_indices
from allegro_safe_grasp.settings import Settings, load_settings

SettingsLike: TypeAlias = Settings | Mapping[str, Any] | str | os.PathLike[str] | None
JointValues: TypeAlias = ArrayLike | Mapping[str, float]
_Self = TypeVar("_Self")
STOPPED = "the hand was stopped; call reset() first"
CLOSED = "the hand is closed; make a new one"


def script_settings(settings: SettingsLike, protection: str | None) -> Settings:
    """The settings of a script. Their protection is `catch` unless the user has chosen one."""
    if isinstance(settings, Mapping):
        settings = Settings().replace(settings)
    elif isinstance(settings, str | os.PathLike):
        settings = load_settings(os.fspath(settings))
    elif settings is None:
        settings = Settings()
    elif not isinstance(settings, Settings):
        raise InputError(
            "settings must be a Settings, a dictionary of settings or the name of a file, "
            f"not {type(settings).__name__}"
        )
    if protection is None and "filter.protection" in settings.given:
        return settings
    return settings.replace({"filter.protection": "catch" if protection is None else protection})


class HandInterface(abc.ABC):
    """What a script can do with a hand, whether it is real or simulated.

    Joint values are 16 numbers in CAN order: index, middle, ring and thumb, each from base to tip.
    A dictionary from all 16 joint names to numbers works too. The hand follows your last command
    until you give another. A command with a wrong shape, a NaN or an unknown name raises
    `InputError`, and the hand goes on following the command before it.

    Attributes:
        settings: The settings in force.
        description: The hand's model. It has `joint_names`, and the joint limits `lower` and
            `upper` in rad.
    """

    settings: Settings
    description: HandDescription

    @property
    @abc.abstractmethod
    def state(self) -> HandStatus:
        """The newest `HandStatus`. Read it once if you need several values from the same cycle."""

    def set_targets(self, angles: JointValues, feedforward: JointValues | None = None) -> None:
        """Move the joints to these angles, with PD control and gravity compensation.

        Args:
            angles: The joint targets, rad.
            feedforward: Joint torques to add to those of the PD control, N m.
        """
        targets = self._per_joint(angles, "the joint targets")
        extra = None if feedforward is None else self._per_joint(feedforward, "the feed-forward")
        self._send("set_targets", targets, extra)

    def set_torques(self, torques: JointValues) -> None:
        """Apply these joint torques. Gravity compensation is not added.

        Args:
            torques: The joint torques, N m.
        """
        self._send("set_torques", self._per_joint(torques, "the joint torques"))

    def command(self, name: str) -> None:
        """Follow one of the vendor's named commands. This returns before the motion has ended.

        Args:
            name: `home`, `ready`, `grasp_3`, `grasp_4`, `pinch_it`, `pinch_mt`, `envelop`,
                `gravcomp`, `off`, `on`, `pdControl` or `save`.
        """
        self._call("command", str(name)[:80])

    def set_gravity(self, gravity: ArrayLike) -> None:
        """Say which way gravity points, for a hand on an arm. A `SimHand` is turned that way.

        Args:
            gravity: Three numbers in the palm frame, m/s^2.
        """
        self._send("set_gravity", finite_values(gravity, 3, "gravity"))

    def grasp(self) -> Reply:
        """Close the fingertips on an object, and wait until they hold it or have found nothing.

        After a success, `state.applied_targets` are the targets that keep the grasp.
        """
        return self._ask("grasp")

    def hold(self) -> Reply:
        """Keep what is in the hand now, even if your commands open the hand, until `let_go`."""
        return self._ask("hold")

    def let_go(self) -> Reply:
        """End a `hold`, and let your commands open the hand at once."""
        return self._ask("let_go")

    def release(self) -> Reply:
        """Open the fingers, and wait until they are open. An object with no support falls."""
        return self._ask("release")

    def wait(self, seconds: float) -> HandStatus:
        """Let time pass on the hand's clock, and return the state at the end.

        Use this instead of `time.sleep`, because a simulated hand moves only while you wait for it.

        Args:
            seconds: How long to wait, s. It is rounded to whole control cycles.
        """
        self._run_until(self._now() + _number(seconds, "seconds", 0.0))
        return self.state

    def loop(self, rate: float, seconds: float | None = None) -> Iterator[HandStatus]:
        """Give the state at a steady rate, for use in a `for` loop.

        The time that your code takes does not slow the rate. If your code takes longer than one
        period, the periods that it missed are left out.

        Args:
            rate: States per second of the hand's clock, Hz.
            seconds: How long the loop runs, s. None means until you leave it.
        """
        rate = _number(rate, "rate", 1e-3, 1.01 / self.settings.hand.period)
        duration = math.inf if seconds is None else _number(seconds, "seconds", 0.0)
        return self._ticks(rate, duration)

    @abc.abstractmethod
    def stop(self) -> Reply:
        """Send zero torque at once, and until `reset`. An object in the hand falls."""

    @abc.abstractmethod
    def reset(self) -> Reply:
        """Follow new commands after `stop` or a fault. This fails while the fault lasts."""

    @abc.abstractmethod
    def close(self) -> None:
        """Turn the motors off and finish the recording. Leaving a `with` block does this too."""

    def __enter__(self: _Self) -> _Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @abc.abstractmethod
    def _call(self, method: str, *arguments: Any) -> None:
        """Call a method of the `ControlStack`, and raise what it raises."""

    def _send(self, method: str, *arguments: Any) -> None:
        """As `_call`, for arguments that have been checked: there is no need to wait."""
        self._call(method, *arguments)

    @abc.abstractmethod
    def _ask(self, request: str) -> Reply:
        """Make a request of the filter, and wait for its answer."""

    @abc.abstractmethod
    def _run_until(self, end: float) -> None:
        """Return at the cycle that is nearest to this time on the hand's clock, s."""

    def _now(self) -> float:
        return self.state.time

    def _ticks(self, rate: float, duration: float) -> Iterator[HandStatus]:
        start, tick = self._now(), 0
        while tick < duration * rate - 1e-9:
            yield self.state
            tick = max(tick + 1, math.floor((self._now() - start) * rate))
            self._run_until(start + min(tick / rate, duration))

    def _per_joint(self, values: JointValues, what: str) -> Array:
        if isinstance(values, Mapping):
            listed = list(values.values())
            order = joint_indices([str(name) for name in values] or ["(none)"], self.description)
            values = [listed[place] for place in order]
        return finite_values(values, len(self.description.joints), what)


def finite_values(values: Any, count: int, what: str) -> Array:
    """A copy of `count` finite numbers; or an `InputError` that calls them `what`."""
    copy = np.empty(count)
    copy_into(copy, values, what)
    if not usable(copy):
        worst = int(np.argmax(np.nan_to_num(np.abs(copy), nan=math.inf)))
        raise InputError(
            f"{what} must be finite and of a sane size; entry {worst} is {copy[worst]}"
        )
    return copy


def _number(value: Any, name: str, low: float, high: float = math.inf) -> float:
    if not (isinstance(value, numbers.Real) and low <= float(value) < high):
        upper = f" and below {high:.0f}" if high < math.inf else ""
        raise InputError(
            f"{name} must be a finite number, at least {low:g}{upper}; not {value!r:.40}"
        )
    return float(value)
