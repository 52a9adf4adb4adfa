"""Which torque to send: the filter's while it answers, then the driver's own, then none."""

from collections import deque

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.driver.notices import Notices
from allegro_safe_grasp.hand.gains import servo_gains
from allegro_safe_grasp.hand.sample import JointSample
from allegro_safe_grasp.settings import Settings

_CYCLES_TO_HOLD = 4  # Unanswered in a row.
_OLDEST_ANSWER = 5  # Samples.
_STIFFNESS = 2.0  # N m/rad, about the vendor's; less on a joint that would ring with it.
_AVERAGING = 0.15  # Weight of one cycle in the torque to hold with.
_RAMP_TIME = 1.0  # s
_BACKLOG = 32  # Old samples that a filter may answer while it starts, without a warning.
_LONG_SILENCE = 1.0  # s, after which a silent filter is reported even though the torque is zero.
_ZERO = np.zeros(16)


class Watchdog:
    """Call `expect` for each sample, `offer` for each command, and `torque` once a sample.

    Attributes:
        hold_time: How long the pose is held before the ramp, s.
        state: "idle" (zero torque), "following", "holding" or "ramping".
        answered: The newest sample has its answer.
    """

    def __init__(self, settings: Settings, notices: Notices) -> None:
        self.hold_time = settings.driver.hold_time
        self._notices = notices
        self._gains = servo_gains(settings, _STIFFNESS)
        self._stamps: deque[int] = deque(maxlen=_OLDEST_ANSWER)
        self._first_stamp = self._answered_stamp = self._old_answers = 0
        self._hold_since, self._hold_pose = 0.0, _ZERO
        self.answered = False
        self._grace = 1 if settings.node.lockstep else _CYCLES_TO_HOLD
        self._unheard = self._grace + 1  # Samples since the filter last spoke.
        self._heard = False
        self._long_silence = round(_LONG_SILENCE / settings.hand.period)  # Samples.
        self.forget()

    @property
    def alive(self) -> bool:
        """Whether the filter is worth waiting for."""
        return self._unheard <= self._grace

    def forget(self) -> None:
        """Drop every command so far."""
        self.state = "idle"
        self._command = self._average = _ZERO
        self._fresh = False
        self._missed = 0

    def expect(self, stamp: int) -> None:
        self._first_stamp = self._first_stamp or stamp
        self._stamps.append(stamp)
        self._unheard += 1
        self.answered = False

    def offer(self, stamp: int, torque: Array) -> None:
        """Take a finite command. One that bears no stamp of ours is judged by its arrival."""
        self._unheard, self._heard = 0, True
        if self._stamps and self._first_stamp <= stamp < max(self._stamps[0], self._answered_stamp):
            self._old_answers += 1
            if self.state != "idle" or self._old_answers > _BACKLOG:
                text = "a message on safe_torque came too late, so it was ignored"
                self._notices.warn("old_commands", text)
            return
        self._old_answers = 0
        self._command, self._fresh = torque, True
        if stamp in self._stamps:
            self._answered_stamp = stamp
        self.answered |= stamp not in self._stamps or stamp == self._stamps[-1]

    def torque(self, sample: JointSample) -> Array:
        if self._fresh:
            self._follow(sample)
        elif self.state == "following":
            self._missed += 1
            if self._missed >= _CYCLES_TO_HOLD:
                self._begin_hold(sample)
        elif self.state == "idle" and self._unheard == self._long_silence and self._heard:
            text = "the safety filter is silent, so the torque stays zero"
            self._notices.warn("filter_silences", text)
        if self.state == "following":
            return self._command
        return _ZERO if self.state == "idle" else self._hold(sample)

    def _follow(self, sample: JointSample) -> None:
        if self.state in ("holding", "ramping"):
            self._notices.info("the safety filter has taken over again")
        self.state, self._fresh, self._missed = "following", False, 0
        # What was really sent is clamped; its average is the squeeze without the chatter.
        self._average = self._average + _AVERAGING * (sample.effort - self._average)

    def _begin_hold(self, sample: JointSample) -> None:
        if not self._command.any():  # A limp hand stays limp, so there is nothing to report yet.
            self.forget()
            return
        self.state, self._hold_since, self._hold_pose = "holding", sample.time, sample.position
        self._notices.warn(
            "filter_silences",
            f"the safety filter is silent; holding the pose for up to {self.hold_time:g} s",
        )

    def _hold(self, sample: JointSample) -> Array:
        share = min(1.0, 1.0 - (sample.time - self._hold_since - self.hold_time) / _RAMP_TIME)
        if share < 1 and self.state == "holding":
            self.state = "ramping"
            text = "the safety filter has not come back, so the torque is ramping to zero"
            self._notices.warn("ramps", text)
        if share <= 0:
            self.forget()
            return _ZERO
        stiffness, damping = self._gains
        spring = stiffness * (self._hold_pose - sample.position) - damping * sample.velocity
        return share * (self._average + spring)
