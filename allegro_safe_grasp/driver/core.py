"""The driver without ROS: the link's states, and one cycle from positions to torque."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.driver.connection import Connection
from allegro_safe_grasp.driver.guardian import Guardian
from allegro_safe_grasp.driver.identity import check_angles
from allegro_safe_grasp.driver.link import Link
from allegro_safe_grasp.driver.notices import Notices, Sink
from allegro_safe_grasp.driver.watchdog import Watchdog
from allegro_safe_grasp.driver.wire import Wire
from allegro_safe_grasp.errors import LinkError
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.sample import JointSample
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.settings.can import CanSettings

_PATIENCE = 0.85  # Of a period; the rest is for sending.
_LOCKSTEP_PATIENCE = 10.0  # s for a filter that has been answering.
_LOCKSTEP_PACE = 0.01  # s a cycle while none does, so that time cannot run away from a restart.
_RETRY_TIME = 0.5  # s
_ZERO = np.zeros(16)


class Driver:
    """After `connect`, each cycle is `read`, `command` while `patience` lasts, then `write`.

    `close` must follow on every way out. All timing comes from `clock`, which is monotonic.

    Attributes:
        connection: The running hand, or None while the link is down.
        stamp: The newest sample's, ns: the wall clock at start-up, plus the time since.
        fault: Why the torque is zero until `reset`, or empty.
        stopped: Likewise, after `stop`.
    """

    def __init__(
        self,
        settings: Settings,
        description: HandDescription,
        sink: Sink,
        *,
        clock: Callable[[], float] = time.monotonic,
        open_link: Callable[[CanSettings], Link] = Link,
        start_guardian: Callable[..., Guardian] = Guardian,
    ) -> None:
        self.connection: Connection | None = None
        self.stamp = self._first_stamp = time.time_ns()
        self.fault, self.stopped = "", False
        self.notices = Notices(sink)
        self.watchdog = Watchdog(settings, self.notices)
        self._settings, self._description = settings, description
        self._clock, self._open_link = clock, open_link
        self._period, self._lockstep = settings.hand.period, settings.node.lockstep
        self._wire = Wire(settings)
        self._sample: JointSample | None = None  # Read, and not yet answered.
        self._effort = _ZERO
        self._epoch = self._deadline = self._retry = clock()
        self._time = 0.0
        self._link_problem = ""
        self._guardian = start_guardian(
            settings.can, self._wire.codec.stop(), lockstep=self._lockstep
        )

    def connect(self) -> None:
        """Find the hand, check it and turn it on with zero torque. Raises LinkError."""
        self._guardian.wait_until_ready()
        connection = self._connect(again=False)
        hand = self._settings.hand
        self.notices.info(
            f"{hand.side} {hand.version} hand on {connection.link.name} ({connection.identity})"
        )
        for caveat in connection.caveats:
            self.notices.warn(caveat, caveat, count=0)
        if not self._guardian.covers_hangs:
            caveat = (
                f"a {self._settings.can.interface} interface cannot be opened twice, so the "
                "guardian can stop the hand if the driver dies, but not if it hangs; use socketcan"
            )
            self.notices.warn("guardian", caveat, count=0)

    def read(self) -> JointSample | None:
        """Wait about a period for a sample. Its `time` is in s since start-up."""
        if self.connection is None:
            self._reconnect()
            return None
        try:
            return self._read(self.connection)
        except LinkError as error:
            self._lose_link(error)
            return None

    def command(self, stamp: int, torque: Array) -> None:
        """Offer a torque, N m in CAN order, that answers the sample of that stamp."""
        if torque.shape == _ZERO.shape and np.isfinite(torque).all():
            self.watchdog.offer(stamp, torque)
        else:
            self.reject("it is not 16 finite torques")

    def reject(self, cause: str) -> None:
        """Note a command that cannot be used."""
        self.notices.warn("rejected_commands", f"safe_torque rejected: {cause}")

    def patience(self) -> float:
        """How much longer to wait for a command before `write`, s."""
        if self._sample is None or self.watchdog.answered:
            return 0.0
        if self._lockstep:
            self._guardian.beat()
        return max(self._deadline - self._clock(), 0.0)

    def write(self) -> None:
        """Answer the sample that was read, if that is still owed."""
        if self._sample is None:
            return
        if self.fault or self.stopped:
            self.watchdog.forget()
        self._send(self.watchdog.torque(self._sample))

    def stop(self) -> tuple[bool, str]:
        """Zero torque at once, and until `reset`."""
        if not self.stopped:
            self.notices.warn("stops", "stopped: zero torque until `reset`")
        self.stopped = True
        self._let_go()
        if self.connection is None:
            return False, "the link is down, so the hand may keep its torque: switch it off"
        return True, "zero torque until `reset`"

    def reset(self) -> tuple[bool, str]:
        """Follow commands again, unless the cause of a fault is still there."""
        if not (self.fault or self.stopped):
            return True, "there was nothing to reset"
        if self.connection is None:
            return False, f"not reconnected yet: {self._link_problem}"
        if alarm := self.connection.health.acknowledge():
            return False, alarm
        try:
            check_angles(self.connection.sensing.position, self._description, self._settings.hand)
        except LinkError as error:
            return False, str(error)
        self.fault, self.stopped = "", False
        self.watchdog.forget()
        self.notices.info("reset: following safe_torque again")
        return True, "following safe_torque again"

    def retune(self, settings: Settings) -> None:
        """Take the live settings."""
        self._settings = settings
        self.watchdog.hold_time = settings.driver.hold_time
        if self.connection:
            self.connection.health.max_temperature = settings.driver.max_temperature

    def close(self) -> None:
        """Zero torque and servo off. If they cannot be sent, the guardian tries once more."""
        connection, self.connection = self.connection, None
        done = not self._link_problem if connection is None else connection.close()
        self._guardian.close(dismiss=done)

    @property
    def state(self) -> str:
        """`disconnected`, `fault`, `stopped`, or the watchdog's state."""
        if self.connection is None:
            return "disconnected"
        return "fault" if self.fault else "stopped" if self.stopped else self.watchdog.state

    def values(self) -> dict[str, Any]:
        """Figures for diagnostics."""
        counts = {kind: count for kind, count in self.notices.counts.items() if count}
        hand = self.connection.values() if self.connection else {"link": self._link_problem}
        return {"state": self.state, "guardian_pid": self._guardian.pid, **hand, **counts}

    def _connect(self, *, again: bool) -> Connection:
        link = self._open_link(self._settings.can)
        self.connection = Connection(
            self._settings,
            self._wire,
            link,
            self.notices,
            self._clock,
            again=again,
            claim=self._guardian.rest,
        )
        try:
            check_angles(self.connection.sensing.position, self._description, self._settings.hand)
        except LinkError:
            self.connection.close()
            self.connection = None
            raise
        self._guardian.outrank()
        self._link_problem = ""
        return self.connection

    def _reconnect(self) -> None:
        if self._clock() < self._retry:
            return
        try:
            self._connect(again=True)
            self.notices.info("reconnected to the hand; call `reset` to allow torque")
        except LinkError as error:
            self._link_problem = str(error)
            self._retry = self._clock() + _RETRY_TIME

    def _read(self, connection: Connection) -> JointSample | None:
        self._check_guardian()
        complete = connection.receive(self._time)
        now, sensing = self._clock(), connection.sensing
        good = complete and sensing.take(now)
        if cause := sensing.fault or connection.health.fault(self._time):
            sensing.fault = ""
            if not self.fault:
                self._trip(cause)
                if not complete:
                    self._let_go()
        if not good:
            if complete:
                self._send(_ZERO if self.fault else self._effort)
            return None
        if self._lockstep:
            self.stamp += round(self._period * 1e9)
        else:
            self.stamp = max(self._first_stamp + round((now - self._epoch) * 1e9), self.stamp + 1)
        self._time = (self.stamp - self._first_stamp) / 1e9
        self.watchdog.expect(self.stamp)
        self._deadline = now + self._wait_for_filter()
        self._sample = JointSample(self._time, sensing.position, sensing.velocity, self._effort)
        return self._sample

    def _wait_for_filter(self) -> float:
        if self._lockstep:
            return _LOCKSTEP_PATIENCE if self.watchdog.alive else _LOCKSTEP_PACE
        return _PATIENCE * self._period if self.watchdog.alive else 0.0

    def _check_guardian(self) -> None:
        self._guardian.beat()
        event = self._guardian.event()
        if event == "tripped":
            raise LinkError("the driver did not run for too long, so the guardian stopped the hand")
        if event == "restarted":
            self.notices.warn("guardian_restarts", "the guardian process died; started a new one")

    def _send(self, torque: Array) -> None:
        self._sample = None
        if self.connection is None:
            return
        frames, self._effort = self._wire.torque_frames(torque)
        try:
            if torque.any():  # After a hang, a torque must not follow the guardian's stop.
                self._check_guardian()
            self.connection.link.send(frames)
        except LinkError as error:
            self._lose_link(error)

    def _let_go(self) -> None:
        self.watchdog.forget()
        self._send(_ZERO)

    def _trip(self, cause: str) -> None:
        self.fault = cause
        self.watchdog.forget()
        self.notices.fault(f"fault: {cause}. Zero torque until `reset`")

    def _lose_link(self, error: LinkError) -> None:
        self._guardian.rest()
        if self.connection:
            self.connection.close()
        self.connection, self._sample, self._effort = None, None, _ZERO
        self._link_problem = str(error)
        self._retry = self._clock() + _RETRY_TIME
        self._trip(str(error))
