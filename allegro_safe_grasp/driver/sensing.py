"""Position frames into samples that can be trusted."""

import math

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.driver.frames import Positions
from allegro_safe_grasp.driver.notices import Notices
from allegro_safe_grasp.driver.sets import SetAssembler
from allegro_safe_grasp.driver.speed import SpeedEstimator
from allegro_safe_grasp.driver.wire import Wire
from allegro_safe_grasp.errors import LinkError
from allegro_safe_grasp.hand.names import FINGERS
from allegro_safe_grasp.settings import Settings

LONGEST_GAP = 0.1  # s without a complete set, either way.
_LONGEST_LOCKSTEP_GAP = 3.0  # s of the host's time, which says little about a lock-step hand.
_NOTABLE_GAP = 4.5  # Periods. Three have been seen on a healthy link.
_NOISE = 0.1  # rad. A healthy encoder has been seen to step by 0.03 between two samples.
_TOP_SPEED = 15.0  # rad/s; half as much again as the motors reach.
_JUMPS_FOR_FAULT = 10
_FORGIVEN = 0.1  # Jumps forgotten with each good sample.


class Sensing:
    """One connection's stream of positions.

    Attributes:
        position, velocity: The newest good sample, rad and rad/s.
        sets: How many have come since the last `take`. Only the newest is kept.
        fault: Why the angles can no longer be trusted, or empty. The reader clears it.
    """

    def __init__(
        self,
        settings: Settings,
        wire: Wire,
        notices: Notices,
        position: Array,
        now: float,
        *,
        ordered: bool,
    ) -> None:
        self.position, self.velocity = position, np.zeros(16)
        self.fault = ""
        self._wire, self._notices = wire, notices
        self._period, self._lockstep = settings.hand.period, settings.node.lockstep
        window = math.inf if self._lockstep else max(0.75 * self._period, 0.0015)
        self._assembler = SetAssembler(window, ordered=ordered)
        self._speed = SpeedEstimator(settings)
        self._counts: tuple[int, ...] = ()
        self._frames = [0] * 4  # From each finger since the last `take`.
        self.sets, self._last_finger = 0, -1
        self._looked = self._taken = now
        self._silence = 0.0
        self._hand_time = 0.0
        self._good_time: float | None = None
        self._jumps = 0.0

    def add(self, positions: Positions, now: float) -> None:
        finger, counts = positions.finger, self._counts
        if finger != self._last_finger:
            self._frames[finger] += 1
        elif self.sets and finger == self._assembler.order[-1]:
            # The frame that completed the waiting set was a late one, and this is the right one.
            self._counts = counts[: 4 * finger] + positions.counts + counts[4 * finger + 4 :]
        self._last_finger = finger
        if complete := self._assembler.add(positions, now):
            self._counts = complete
            self.sets += 1

    def watch(self, now: float) -> None:
        """Call after each look at the bus. Raises LinkError once a gap has lasted too long."""
        # Time in which this process did not run is not held against the hand.
        self._silence += min(now - self._looked, 2 * self._period)
        self._looked = now
        if discarded := self._assembler.discarded:
            self._assembler.discarded = 0
            text = "position frames were lost, late, short or repeated, so they were skipped"
            self._notices.warn("discarded_frames", text, discarded)
        if self.sets:
            return
        longest = _LONGEST_LOCKSTEP_GAP if self._lockstep else LONGEST_GAP
        most = max(self._frames)
        if self._silence > longest or (self._lockstep and most * self._period > LONGEST_GAP):
            silent = [name for name, n in zip(FINGERS, self._frames, strict=True) if 4 * n < most]
            if 0 < len(silent) < 4:
                raise LinkError(f"no positions from the {' and '.join(silent)}; check that cable")
            raise LinkError("the hand stopped sending positions; check its power and cable")

    def take(self, now: float) -> bool:
        """Make the newest set the sample. False if it is rejected."""
        cycles = max(self.sets, sorted(self._frames)[1])
        interval = cycles * self._period
        if not self._lockstep:
            measured = now - self._taken
            if measured > _NOTABLE_GAP * self._period and self._good_time is not None:
                text = f"no sample for {1000 * measured:.0f} ms: the link or this computer stalled"
                self._notices.warn("gaps", text)
            # Sets that come in a burst were still measured a period apart.
            interval = max(measured, interval) if cycles > 1 else measured
        self._hand_time += interval
        self._frames, self.sets = [0] * 4, 0
        self._taken, self._silence = now, 0.0
        position = self._wire.angles(self._counts)
        if self._has_jumped(position, max(interval, self._period)):
            return False
        self.position, self._good_time = position, self._hand_time
        self.velocity = self._speed.update(self._hand_time, position)
        return True

    def _has_jumped(self, position: Array, interval: float) -> bool:
        if self._good_time is None:
            return False
        allowed = _NOISE + _TOP_SPEED * interval
        step = position - self.position
        jump = np.abs(step)
        if jump.max() > allowed:  # It may only have kept up a high speed.
            coasted = self.velocity * (self._hand_time - self._good_time)
            jump = np.minimum(jump, np.abs(step - coasted))
            if jump.max() > allowed:
                self._note_jump(int(jump.argmax()), step)
                return True
        self._jumps = max(self._jumps - _FORGIVEN, 0.0)
        return False

    def _note_jump(self, joint: int, step: Array) -> None:
        name = f"{FINGERS[joint // 4]} joint {joint % 4}"
        text = f"the encoder of {name} jumped by {step[joint]:.2f} rad"
        self._notices.warn("encoder_jumps", f"{text}; sample rejected")
        self._jumps += 1
        if self._jumps >= _JUMPS_FOR_FAULT:
            self.fault = f"{text}, many times; check its cable and its zero"
            self._jumps, self._good_time = 0.0, None
            self._speed.restart()
