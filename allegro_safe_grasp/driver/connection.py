"""A hand that has been found, checked and turned on, until its link fails or is closed."""

from collections.abc import Callable
from typing import Any

from allegro_safe_grasp.driver.frames import Positions, Pressures
from allegro_safe_grasp.driver.health import Health
from allegro_safe_grasp.driver.link import Link
from allegro_safe_grasp.driver.notices import Notices
from allegro_safe_grasp.driver.sensing import Sensing
from allegro_safe_grasp.driver.startup import Startup
from allegro_safe_grasp.driver.wire import Wire
from allegro_safe_grasp.hand.names import FINGERS
from allegro_safe_grasp.settings import Settings

_POLL_PERIOD = 0.5  # s


class Connection:
    """Takes over `link`, and closes it if start-up raises. `again` is for a reconnection.

    `claim` is called once the hand has passed its checks, before it is turned on.

    Attributes:
        caveats: What start-up could not make sure of, a line each.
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
        startup = Startup(settings, wire, link, clock)
        ours = again  # Until the hand is known to be ours to use, it is left as it is.
        try:
            if again:  # It may have kept its last torque all this time.
                link.send_spaced(self._codec.stop())
            startup.identify()
            ours = True
            claim()
            position = startup.start()
        except BaseException:
            link.close(self._codec.stop() if ours else ())
            raise
        self.identity, self.caveats = startup.identity, startup.caveats()
        self.sensing = Sensing(settings, wire, notices, position, clock(), ordered=startup.ordered)
        self.health = Health(settings, notices, reports_status=self._codec.reports_status)
        self.pressures: list[int] | None = None
        self.new_pressures = False
        self._next_poll = 0.0

    def receive(self, time: float) -> bool:
        """Read for up to a period; True once a set is complete. `time` is the last sample's."""
        if time >= self._next_poll:
            self._next_poll = time + _POLL_PERIOD
            self.link.send(self._codec.poll())
        sensing, decode = self.sensing, self._codec.decode
        deadline = self._clock() + self._period
        timeout = self._period
        while timeout > 0 and not sensing.sets:
            frames = self.link.receive(timeout)
            now = self._clock()
            for frame in frames:
                reading = decode(frame)
                if isinstance(reading, Positions):
                    sensing.add(reading, now)
                elif isinstance(reading, Pressures):
                    self._note_pressures(reading)
                elif reading is None:
                    self._notices.counts["unknown_frames"] += 1
                else:
                    self.health.add(reading, time)
            sensing.watch(now)
            timeout = deadline - now
        if errors := self.link.error_frames:
            self.link.error_frames = 0
            text = f"error frames on {self.link.name}; check the cable and its termination"
            self._notices.warn("error_frames", text, errors)
        return sensing.sets > 0

    def close(self) -> bool:
        """Stop the hand and close the link. False if the stop frames could not all be sent."""
        return self.link.close(self._codec.stop())

    def values(self) -> dict[str, Any]:
        """Figures for diagnostics."""
        values: dict[str, Any] = {"hand": str(self.identity), **self.health.values()}
        if self.pressures:
            pairs = zip(FINGERS, self.pressures, strict=True)
            values["pressures_pa"] = ", ".join(f"{name} {pascals}" for name, pascals in pairs)
        return values

    def _note_pressures(self, reading: Pressures) -> None:
        self.pressures = self.pressures or [0] * 4
        self.pressures[reading.finger : reading.finger + 2] = reading.pascals
        self.new_pressures |= reading.finger == 2
