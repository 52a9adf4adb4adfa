"""The driver without ROS: the link's states, and one cycle from positions to torque."""

import contextlib
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.driver.connection import Connection
from allegro_safe_grasp.driver.guardian import Guardian
from allegro_safe_grasp.driver.identity import check_angles
from allegro_safe_grasp.driver.link import Link, adapter_caveat
from allegro_safe_grasp.driver.mastery import TakenError, is_commanded
from allegro_safe_grasp.driver.notices import Notices, Sink
from allegro_safe_grasp.driver.stopping import UNCONFIRMED
from allegro_safe_grasp.driver.watchdog import Watchdog
from allegro_safe_grasp.driver.wire import Wire
from allegro_safe_grasp.errors import LinkError, SetupError
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.generation import generation_of
from allegro_safe_grasp.hand.sample import JointSample
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.settings.can import CanSettings

_PATIENCE = 0.85  # Of a period; the rest is for sending.
_LOCKSTEP_PATIENCE = 10.0  # s for a filter that has been answering.
_LOCKSTEP_PACE = 0.01  # s a cycle while none does, so that time cannot run away from a restart.
_RETRY_TIME = 0.5  # s
_QUIET_TIME = 1.0  # s without a rival's command, after which it is taken to have ended.
_TAKEN = "another program has taken the hand"
_ZERO = np.zeros(16)


class _HungError(LinkError):
    """The guardian has stepped in."""


class Driver:
    """After `connect`, each cycle is `read`, `command` while `patience` lasts, then `write`.

    `close` must follow on every way out. All timing comes from `clock`, which is monotonic.

    Attributes:
        connection: The running hand, or None while the link is down.
        stamp: The newest sample's, ns: the wall clock at start-up, plus the time since.
        fault: Why no command is followed until `reset`, or empty. See `outcome`.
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
        self._left_limp = True  # While there is no connection: the last one ended in a known stop.
        self._displaced = False
        self._standby: Link | None = None  # On which a displaced driver listens.
        self._command_ids = self._wire.codec.command_ids()
        self._guardian = start_guardian(settings.can, self._wire.codec, lockstep=self._lockstep)

    def connect(self) -> None:
        """Find the hand, check it and turn it on with zero torque. Raises LinkError."""
        self._guardian.wait_until_ready()
        connection = self._connect(self._open_link(self._settings.can), again=False)
        hand = self._settings.hand
        kind = generation_of(hand)
        self.notices.info(
            f"{hand.side} {kind} hand on {connection.link.name} ({connection.identity})"
        )
        for caveat in connection.caveats:
            self.notices.warn(caveat, caveat, count=0)
        if caveat := adapter_caveat(self._settings.can):
            self.notices.warn("guardian", caveat, count=0)

    def read(self) -> JointSample | None:
        """Wait about a period for a sample. Its `time` is in s since start-up."""
        if self.connection is None:
            self._recover()
            return None
        try:
            return self._read(self.connection)
        except LinkError as error:
            self._lose_link(error)
            return None

    @property
    def temperatures(self) -> Array | None:
        """Of the motors, as in `Health.motors`; None while the link is down."""
        return self.connection.health.motors if self.connection else None

    def command(self, stamp: int, torque: Array) -> None:
        """Offer a torque, N m in CAN order, that answers the sample of that stamp."""
        if torque.shape == _ZERO.shape and np.isfinite(torque).all():
            self.watchdog.offer(stamp, torque)
        else:
            self.reject("it does not have 16 finite torques")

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
        """Zero torque at once, and until `reset`. A success only if the hand confirms it."""
        self.stopped = True
        if self._displaced and not self._guardian.superseded():
            self._reconnect()  # If the other program has ended, its torque is ours to stop.
        self._let_go()
        self.notices.warn("stops" if self.limp else "unconfirmed_stops", self._stop_report())
        return self.limp, self.outcome

    def reset(self) -> tuple[bool, str]:
        """Follow commands again, unless the cause of a fault is still there."""
        if not (self.fault or self.stopped):
            return True, "there was nothing to reset"
        if self._displaced:
            self._reconnect()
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

    def close(self) -> bool:
        """Zero torque and servo off, unless the hand is another program's by now.

        False if the hand may still have a torque of ours. The guardian has then tried too, and
        has said how that went.
        """
        if self.connection:
            try:
                with contextlib.suppress(SetupError):  # With no guardian, the stop is still owed.
                    self._check_guardian()
            except LinkError as error:
                self._lose_link(error)
        connection, self.connection = self.connection, None
        if connection:
            self._guardian.rest()
            self._left_limp = connection.close()
        self._end_standby()
        done = self._left_limp or self._displaced
        self._guardian.close(dismiss=done)
        return done

    @property
    def state(self) -> str:
        """`displaced`, `disconnected`, `fault`, `stopped`, or the watchdog's state."""
        if self.connection is None:
            return "displaced" if self._displaced else "disconnected"
        return "fault" if self.fault else "stopped" if self.stopped else self.watchdog.state

    @property
    def limp(self) -> bool:
        """Whether the hand is known to have zero torque."""
        return self.connection.limp if self.connection else self._left_limp

    @property
    def outcome(self) -> str:
        """What is known of the hand's torque after a fault or `stop`, and what to do."""
        if self._displaced:
            return (
                "this driver sends no commands, and the hand may still be pressing: "
                "end that program and call `reset`, or switch the hand off"
            )
        return "zero torque until `reset`" if self.limp else f"{UNCONFIRMED}: switch it off"

    @property
    def trouble(self) -> str:
        """The fault or the stop with its outcome, in one line; or empty."""
        if self.fault:
            return f"fault: {self.fault}. {self.outcome[0].upper()}{self.outcome[1:]}"
        return self._stop_report() if self.stopped else ""

    def values(self) -> dict[str, Any]:
        """Figures for diagnostics."""
        counts = {kind: count for kind, count in self.notices.counts.items() if count}
        hand = self.connection.values() if self.connection else {"link": self._link_problem}
        return {"state": self.state, "guardian_pid": self._guardian.pid, **hand, **counts}

    def _stop_report(self) -> str:
        return f"{'stopped' if self.limp else '`stop` was called'}: {self.outcome}"

    def _connect(self, link: Link, *, again: bool) -> Connection:
        self.connection = Connection(
            self._settings,
            self._wire,
            link,
            self.notices,
            self._clock,
            again=again,
            claim=self._guardian.claim,
        )
        try:
            check_angles(self.connection.sensing.position, self._description, self._settings.hand)
        except LinkError:
            self._left_limp |= self.connection.close()
            self.connection = None
            raise
        self._guardian.outrank()
        self._link_problem = ""
        return self.connection

    def _recover(self) -> None:
        """With no connection: try for one now and then, unless the hand is another's."""
        if self._guardian.superseded():  # Only `reset` takes a hand back from a successor.
            self._end_standby()
            if not self._displaced:
                self._give_way(_TAKEN)
            return
        if self._standby:
            try:
                if any(frame.id in self._command_ids for frame in self._standby.receive(0.0)):
                    self._retry = self._clock() + _QUIET_TIME
            except LinkError:
                self._end_standby()
        if self._clock() >= self._retry:
            self._reconnect()

    def _reconnect(self) -> None:
        self._end_standby()
        try:
            link = self._open_link(self._settings.can)
            if is_commanded(link, self._wire.codec, self._clock):
                self._give_way(_TAKEN, link)
                return
            self._connect(link, again=True)
        except TakenError:
            self._give_way(_TAKEN)
        except LinkError as error:
            self._link_problem = str(error)
            self._retry = self._clock() + _RETRY_TIME
        else:
            self._displaced = False
            self._let_go()
            if self.connection:
                self.notices.info(f"reconnected to the hand; {self.outcome}")

    def _read(self, connection: Connection) -> JointSample | None:
        self._check_guardian()
        complete = connection.receive(self._time)
        now, sensing = self._clock(), connection.sensing
        good = complete and sensing.take(now)
        if cause := sensing.fault or connection.health.fault(self._time):
            sensing.fault = ""
            if not self.fault:
                self._let_go()
                if self.connection:
                    self._trip(cause)
                return None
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
        if self._guardian.superseded():
            raise TakenError(_TAKEN)
        self._guardian.beat()
        event = self._guardian.event()
        if event == "tripped":
            raise _HungError
        if event == "restarted":
            text = "the guardian process died or stopped running, so a new one was started"
            self.notices.warn("guardian_restarts", text)

    def _send(self, torque: Array) -> None:
        self._sample = None
        if self.connection is None:
            return
        frames, effort = self._wire.torque_frames(torque)
        try:
            self._check_guardian()  # After a hang, the hand may be stopped, or another's.
            if self.connection.send(frames, zero=not torque.any()):
                self._effort = effort
        except LinkError as error:
            self._lose_link(error)

    def _let_go(self) -> None:
        """Send zero torque, and wait for the hand to confirm it."""
        self.watchdog.forget()
        self._sample, self._effort = None, _ZERO
        if self.connection:
            try:
                self.connection.go_limp(self._time, self._check_guardian)
            except LinkError as error:
                self._lose_link(error)

    def _trip(self, cause: str) -> None:
        self.fault = cause
        self.watchdog.forget()
        self.notices.fault(self.trouble)

    def _lose_link(self, error: LinkError) -> None:
        connection, self.connection = self.connection, None
        assert connection
        self._sample, self._effort = None, _ZERO
        self._guardian.rest()
        # On waking from a hang, the guardian's stop frames look like a rival's.
        hung = isinstance(error, _HungError)
        with contextlib.suppress(SetupError):
            hung |= self._guardian.event() == "tripped"
        link = connection.link
        if self._guardian.superseded() or (
            hung and is_commanded(link, self._wire.codec, self._clock)
        ):
            self._give_way(_TAKEN, link)
            return
        if isinstance(error, TakenError) and not hung:
            self._give_way(str(error), link)
            return
        self._left_limp = connection.close()
        cause = "the driver was stalled for too long" if hung else str(error)
        if self._left_limp:
            self._guardian.release()
            cause += ", so the guardian stopped the hand" * hung
        self._link_problem, self._retry = cause, self._clock() + _RETRY_TIME
        self._trip(cause)

    def _give_way(self, cause: str, link: Link | None = None) -> None:
        """Leave the hand to another program, and listen on `link` for that to end."""
        self._guardian.release()
        self._standby, self._retry = link, self._clock() + _QUIET_TIME
        self._link_problem, self._left_limp = cause, False
        if not self._displaced:
            self._displaced = True
            self._trip(cause)

    def _end_standby(self) -> None:
        if self._standby:
            self._standby.close()
            self._standby = None
