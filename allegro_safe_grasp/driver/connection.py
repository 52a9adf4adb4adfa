"""A hand that has been found, checked and turned on, until its link fails or is closed."""

import contextlib
from collections.abc import Callable
from typing import Any

from allegro_safe_grasp.driver.frames import Frame, Positions, Pressures
from allegro_safe_grasp.driver.health import Health
from allegro_safe_grasp.driver.link import Link, QueueFullError
from allegro_safe_grasp.driver.mastery import Rivals, TakenError
from allegro_safe_grasp.driver.notices import Notices
from allegro_safe_grasp.driver.sensing import LONGEST_GAP, Sensing
from allegro_safe_grasp.driver.startup import Startup
from allegro_safe_grasp.driver.stopping import LOOK, reply_time, stop_hand
from allegro_safe_grasp.driver.wire import Wire
from allegro_safe_grasp.hand.names import FINGERS
from allegro_safe_grasp.settings import Settings

_POLL_PERIOD = 0.5  # s
_FEWEST_TRIES = 4  # To send, so that one stall of the computer is not taken for a full queue.


class Connection:
    """Takes over `link`, and closes it if start-up raises. `again` is for a reconnection.

    `claim` is called once the hand has passed its checks, before it is turned on.

    Attributes:
        caveats: What start-up could not make sure of, a line each.
        limp: The hand has confirmed zero torque, and has been sent no other since.
        pressures: The fingertips' newest, Pa; None unless the hand has sent any.
        new_pressures: Set whenever the last of the four has come. The reader clears it.
    """

    def __init__(
        self,
        settings: Settings,
        wire: Wire,
        link: Link,
        notices: Notices,
        clock: Callable[[], float],
        *,
        again: bool = False,
        claim: Callable[[], None] = lambda: None,
    ) -> None:
        self.link = link
        self._codec, self._notices, self._clock = wire.codec, notices, clock
        self._period = settings.hand.period
        self._reply_time = reply_time(settings.node.lockstep)
        startup = Startup(settings, wire, link, clock)
        ours = again  # Until the hand is known to be ours to use, it is left as it is.
        try:
            if again:  # It may have kept its last torque all this time.
                link.send_spaced(self._codec.stop())
            startup.identify()
            ours = True
            claim()
            position = startup.start()
        except BaseException as error:
            if ours and not isinstance(error, TakenError):
                self.close()
            else:
                link.close()
            raise
        self.identity, self.caveats = startup.identity, startup.caveats()
        self.sensing = Sensing(settings, wire, notices, position, clock(), ordered=startup.ordered)
        self.health = Health(settings, notices, reports_status=self._codec.reports_status)
        self.pressures: list[int] | None = None
        self.new_pressures = False
        self.limp = self._asked = False
        self._rivals = Rivals(self._codec, link, notices)
        self._command_ids = self._codec.command_ids()
        self._unsent_sets, self._full_since = 0, 0.0
        self._lockstep = settings.node.lockstep
        self._next_poll = 0.0

    def receive(self, time: float) -> bool:
        """Read for up to a period; True once a set is complete. `time` is the last sample's."""
        if time >= self._next_poll:
            self._next_poll = time + _POLL_PERIOD
            self._poll()
        sensing = self.sensing
        deadline = self._clock() + self._period
        timeout = self._period
        while timeout > 0 and not sensing.sets:
            now = self._take_in(timeout, time)
            sensing.watch(now)
            timeout = deadline - now
        if errors := self.link.error_frames:
            self.link.error_frames = 0
            text = f"error frames on {self.link.name}; check the cable and its termination"
            self._notices.warn("error_frames", text, errors)
        return sensing.sets > 0

    def send(self, torques: list[Frame], *, zero: bool) -> bool:
        """Queue a set of torques. False if there was no room; that is an error only if it lasts."""
        if not zero:
            self.limp = self._asked = False
        try:
            self.link.send(torques)
        except QueueFullError:
            if self._full_for() > LONGEST_GAP:
                raise
            text = f"the send queue of {self.link.name} is full, so a torque was dropped"
            self._notices.warn("unsent_torques", text)
            return False
        self._unsent_sets = 0
        return True

    def go_limp(self, time: float, beat: Callable[[], None]) -> None:
        """Send zero torque, and wait a moment for `limp`. `beat` is called while waiting."""
        self.limp = self._asked = False
        deadline = self._clock() + self._reply_time
        unsent = [*self._codec.zero_torque(), self._codec.receipt()]
        last_look = False
        while not (self.limp or last_look):
            last_look = self._clock() > deadline
            beat()
            with contextlib.suppress(QueueFullError):
                while unsent:
                    self.link.send(unsent[:1])
                    del unsent[0]
                self._asked = True
            self._take_in(LOOK, time)
        self._asked = True  # If it is not confirmed yet, `_poll` asks again.

    def close(self) -> bool:
        """Stop the hand and close the link. True if the hand has confirmed the stop."""
        try:
            return stop_hand(self.link, self._codec, self._reply_time, self._clock)
        finally:
            self.link.close()

    def values(self) -> dict[str, Any]:
        """Figures for diagnostics."""
        values: dict[str, Any] = {"hand": str(self.identity), **self.health.values()}
        if self.pressures:
            pairs = zip(FINGERS, self.pressures, strict=True)
            values["pressures_pa"] = ", ".join(f"{name} {pascals}" for name, pascals in pairs)
        return values

    def _full_for(self) -> float:
        """Count a set that found no room, and return how long the queue has been full, s."""
        if not self._unsent_sets:
            self._full_since = self._clock()
        self._unsent_sets += 1
        if self._lockstep or self._unsent_sets < _FEWEST_TRIES:
            return self._unsent_sets * self._period
        return self._clock() - self._full_since  # A busy computer runs fewer cycles than it should.

    def _poll(self) -> None:
        ask_again = self._asked and not self.limp and not self._unsent_sets
        with contextlib.suppress(QueueFullError):
            self.link.send(self._codec.poll() + [self._codec.receipt()] * ask_again)

    def _take_in(self, timeout: float, time: float) -> float:
        """Wait for frames and pass each to its reader. Returns the clock's time."""
        frames, decode = self.link.receive(timeout), self._codec.decode
        now, commands = self._clock(), []
        for frame in frames:
            reading = decode(frame)
            if isinstance(reading, Positions):
                self.sensing.add(reading, now)
            elif isinstance(reading, Pressures):
                self._note_pressures(reading)
            elif reading is not None:
                self.limp |= self._asked and isinstance(reading, self._codec.last_reply)
                self.health.add(reading, time)
            elif frame.id in self._command_ids:
                commands.append(frame)
            else:
                self._notices.counts["unknown_frames"] += 1
        if commands:
            self.limp = False
            self._rivals.add(commands, now)
        return now

    def _note_pressures(self, reading: Pressures) -> None:
        self.pressures = self.pressures or [0] * 4
        self.pressures[reading.finger : reading.finger + 2] = reading.pascals
        self.new_pressures |= reading.finger == 2
