"""The joint controller, the contact estimator and the safety filter, joined in one process."""

from collections.abc import Callable
from time import perf_counter
from typing import TYPE_CHECKING

import numpy as np

from allegro_safe_grasp.api.status import HandStatus, Reply
from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.bags.format.cycle import Cycle, FilterStatus
from allegro_safe_grasp.bags.format.setup import Setup
from allegro_safe_grasp.controllers.joint import JointController
from allegro_safe_grasp.grasp.safety_filter import FilterResult, SafetyFilter
from allegro_safe_grasp.hand.actuation import torque_limits
from allegro_safe_grasp.hand.contacts import Contacts
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.sample import JointSample
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.tactile.estimator import TactileEstimator

if TYPE_CHECKING:
    from pathlib import Path

    from allegro_safe_grasp.bags.record.recording import Recording

_MOTIONS = ("grasp", "release")  # The requests for which the filter moves the fingers itself.


class ControlStack:
    """Does the work of three nodes: it answers each joint sample with a safe torque.

    Args:
        settings: Those of the hand.
        description: The hand.
        estimate_contacts: False leaves the estimator out, which only `catch` can do without.

    Attributes:
        limits: The clamp on each joint's torque, N m.
        reply: The answer to the last request, or None while that is under way.
    """

    _sample: JointSample
    _result: FilterResult

    def __init__(
        self, settings: Settings, description: HandDescription, *, estimate_contacts: bool = True
    ) -> None:
        self.limits = torque_limits(settings)
        self._controller = JointController(settings, description)
        self._estimator = TactileEstimator(settings, description) if estimate_contacts else None
        self._filter = SafetyFilter(settings, description, torque_limits=self.limits)
        self._gravity: Array | None = None
        self._record: Callable[[Cycle], object] | None = None
        self._setup_id = 0
        self.reset()

    def warm_up(self) -> None:
        """Load the code that `grasp` needs now, because a hand in real time cannot wait for it."""
        self._filter.warm_up()

    def reset(self) -> None:
        """Forget every command, every request and the grasp."""
        self._controller.reset()
        self._filter.reset()
        if self._estimator:
            self._estimator.reset()
        self.reply: Reply | None = None
        self._sequence = 0
        self._contacts: Contacts | None = None
        self._nominal: Array | None = None
        self._targets: Array | None = None
        self._new_request: str | None = None
        self._open_request: str | None = None

    def set_targets(self, angles: Array, feedforward: Array | None) -> None:
        """Follow joint angles (rad), and add a torque (N m) to the servo's."""
        self._controller.set_target(angles, feedforward)
        self._targets = angles

    def set_torques(self, torques: Array) -> None:
        """Follow joint torques, N m."""
        self._controller.set_torque(torques)
        self._targets = None

    def command(self, name: str) -> None:
        """Follow one of the joint controller's named commands."""
        self._controller.command(name)
        self._targets = None

    def set_gravity(self, gravity: Array | None) -> None:
        """Use this gravity (m/s^2, palm frame) from now on. None means the setting."""
        self._gravity = gravity

    def request(self, what: str) -> None:
        """Pass a request to the filter at the next step."""
        self._new_request, self.reply = what, None

    def record(
        self, folder: "str | Path", submit: Callable[..., object] | None = None
    ) -> "Recording":
        """Write every later cycle to a new bag, which the caller must close.

        Args:
            folder: It must be missing or empty.
            submit: Is given a function and its argument, and calls it at a better time.
        """
        from allegro_safe_grasp.bags.record.recording import Recording  # A slow import.

        setup = Setup.capture(self._filter.settings, self._filter.description, self.limits)
        bag = Recording(folder, setup)
        self._setup_id = setup.id
        self._record = (lambda cycle: submit(bag.add_cycle, cycle)) if submit else bag.add_cycle
        return bag

    def step(
        self, sample: JointSample, pressures: Array | None = None, temperatures: Array | None = None
    ) -> Array:
        """Compute the safe torque for one sample, N m.

        Args:
            sample: The joint state. Its arrays must not be changed afterwards.
            pressures: The fingertip pressures of a v5, Pa.
            temperatures: Of the motors, °C.
        """
        safety, gravity, deliberate = self._filter, self._gravity, self._controller.deliberate
        self._sample = sample
        self._nominal = nominal = self._controller.step(sample, gravity)
        if self._estimator:
            self._contacts = self._estimator.step(sample, gravity, pressures)
        snapshot = safety.snapshot() if self._record else None
        request, self._new_request = self._new_request, None
        if request:
            safety.request(request)
            self._open_request = request
        start = perf_counter()
        self._result = safety.step(
            sample,
            nominal,
            self._contacts,
            gravity,
            deliberate=deliberate,
            temperatures=temperatures,
        )
        torque = self._result.torque
        if self._record:
            self._record(
                Cycle(
                    self._sequence, self._setup_id, sample, nominal, self._contacts, gravity,
                    request, snapshot, torque, perf_counter() - start, deliberate=deliberate,
                    status=FilterStatus.of(self._result), targets=self._targets,
                    temperatures=temperatures,
                )
            )  # fmt: skip
        self._sequence += 1
        if self._open_request and safety.outcome:
            self._conclude(Reply(*safety.outcome))
        return torque

    def status(self) -> HandStatus:
        """Describe the last step. Call it before the next command is given."""
        sample, result = self._sample, self._result
        correction = np.zeros_like(result.torque)
        if self._nominal is not None:
            correction = result.torque - self._nominal.clip(-self.limits, self.limits)
        return HandStatus(
            sample.time, sample.position.copy(), sample.velocity.copy(), sample.effort.copy(),
            self._controller.applied_targets(sample, result.torque), correction, self._contacts,
            result.protected, result.caught, result.held_back, result.note,
        )  # fmt: skip

    def _conclude(self, reply: Reply) -> None:
        if reply and self._open_request in _MOTIONS:
            # The command from before would undo the motion. These targets give the present torque.
            self._controller.set_target(self._sample.position)
            targets = self._controller.applied_targets(self._sample, self._result.torque)
            if targets is not None:
                self.set_targets(targets, None)
        self.reply, self._open_request = reply, None
