"""What the hands that are simulated in the script's own process have in common."""

import abc
import contextlib
from pathlib import Path
from typing import Any

import numpy as np

from allegro_safe_grasp.api.interface import CLOSED, STOPPED, HandInterface
from allegro_safe_grasp.api.stack import ControlStack
from allegro_safe_grasp.api.status import HandStatus, Reply
from allegro_safe_grasp.errors import InputError, LinkError
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.sample import JointSample
from allegro_safe_grasp.settings import Settings

_LONGEST_REQUEST = 15.0  # s. The filter's own motions end well before this.


class LockstepHand(HandInterface):
    """A hand whose time passes only while the script waits for it.

    A subclass calls `_answer` with each sample, and applies `_torque` (N m) in `_advance`.
    """

    def __init__(
        self, settings: Settings, description: HandDescription, *, estimate_contacts: bool = True
    ) -> None:
        self.settings, self.description = settings, description
        self._stack = ControlStack(settings, description, estimate_contacts=estimate_contacts)
        self._on_close = contextlib.ExitStack()
        self._closed = self._stopped = False
        self._time, self._torque = 0.0, np.zeros(len(description.joints))
        self._status: HandStatus | None = None  # Made only when somebody reads it.

    @property
    def state(self) -> HandStatus:
        self._check_open()
        if self._status is None:
            self._status = self._stack.status()
        return self._status

    def stop(self) -> Reply:
        self._call_off()
        self._stopped = True
        return Reply(True, "zero torque until `reset`")

    def reset(self) -> Reply:
        self._check_open()
        was_stopped, self._stopped = self._stopped, False
        return Reply(
            True, "following commands again" if was_stopped else "there was nothing to reset"
        )

    def close(self) -> None:
        self._closed = True
        self._on_close.close()

    @abc.abstractmethod
    def _advance(self) -> None:
        """Simulate at most one control period."""

    def _record(self, folder: str | Path | None) -> None:
        if folder is not None:
            self._on_close.enter_context(self._stack.record(folder))

    def _answer(self, sample: JointSample) -> None:
        self._time, self._torque, self._status = sample.time, self._stack.step(sample), None

    def _call_off(self) -> None:
        _ = self.state
        self._stack.reset()
        self._torque = np.zeros_like(self._torque)

    def _call(self, method: str, *arguments: Any) -> None:
        _ = self.state  # It must describe the last cycle, and not this new command.
        if self._stopped and method != "set_gravity":
            raise LinkError(STOPPED)
        getattr(self._stack, method)(*arguments)

    def _ask(self, request: str) -> Reply:
        self._call("request", request)
        deadline = self._now() + _LONGEST_REQUEST
        while self._stack.reply is None and self._time < deadline:
            self._advance()
        reply = self._stack.reply
        return Reply(False, "the filter gave no answer") if reply is None else reply

    def _run_until(self, end: float) -> None:
        self._check_open()
        end -= self.settings.hand.period / 2
        while self._time < end:
            self._advance()

    def _now(self) -> float:
        return self._time

    def _check_open(self) -> None:
        if self._closed:
            raise InputError(CLOSED)
