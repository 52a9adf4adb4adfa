"""From an open link to a hand that streams plausible angles, with zero torque throughout."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.driver.codecs import CODECS
from allegro_safe_grasp.driver.frames import Positions, Reading
from allegro_safe_grasp.driver.identity import Identity, check_identity
from allegro_safe_grasp.driver.link import Link
from allegro_safe_grasp.driver.mastery import TakenError
from allegro_safe_grasp.driver.sets import SetAssembler
from allegro_safe_grasp.driver.wire import Wire
from allegro_safe_grasp.errors import LinkError
from allegro_safe_grasp.hand.generation import GENERATIONS, generation_of
from allegro_safe_grasp.hand.names import FINGERS
from allegro_safe_grasp.settings import Settings

_LISTENING_TIME = 0.03  # s; longer than the longest period.
_FIRST_SETS = 9
_PREVIEW_SHARE = 0.1  # Of the patience: some hands stream only while the servo is on.


class Startup:
    """Call `identify`, then `start`. From `start` on, the caller owes the hand its stop frames.

    Attributes:
        identity: What the hand has said.
        ordered: Whether its fingers report in order.
    """

    def __init__(
        self, settings: Settings, wire: Wire, link: Link, clock: Callable[[], float]
    ) -> None:
        self.identity = Identity()
        self._unconfirmed: list[str] = []
        self.ordered = True
        self._settings, self._wire, self._link, self._clock = settings, wire, link, clock
        self._patience = 5.0 if settings.node.lockstep else 1.0
        self._heard: set[int] = set()

    def identify(self) -> None:
        """Check what is on the bus, changing nothing in a hand that someone else is using."""
        # A v3 would take the later generations' requests for torques, so listen first.
        self._listen(_LISTENING_TIME)
        self._check_traffic()
        codec = self._wire.codec
        self._link.send_spaced(codec.identify())
        self._listen(self._patience, until=codec.last_reply)
        self._listen(_LISTENING_TIME)
        self._check_traffic()
        if codec.preview() and self.identity.version in (None, self._settings.hand.version):
            self._link.send_spaced(codec.preview())
            self._listen(_PREVIEW_SHARE * self._patience, until=Positions)
            self._listen(_LISTENING_TIME)
            self._link.send_spaced(codec.end_preview())
        self._check_identity()

    def start(self) -> Array:
        """Turn the stream and the servo on, and return the hand's angles, rad."""
        codec = self._wire.codec
        self._link.send_spaced(codec.stop())
        self._listen(_LISTENING_TIME)
        self._heard.clear()
        self._link.send_spaced(codec.start())
        sets = list(self._sets(_FIRST_SETS))
        self._check_identity()
        # A lost frame rotates the order seen here; only another sequence is disorder.
        in_order = sum((np.diff(order) % 4 == 1).all() for _, order in sets)
        self.ordered = bool(2 * in_order > len(sets))
        return np.median([position for position, _ in sets], axis=0)

    def caveats(self) -> list[str]:
        """What could not be made sure of, a line each."""
        lines = []
        if keys := " and ".join(self._unconfirmed):
            lines.append(f"the hand does not confirm {keys} ({self.identity}); check its label")
        if not self.ordered:
            lines.append(
                "the fingers report in an unusual order, so a lost frame is harder to detect"
            )
        return lines

    def _check_identity(self) -> None:
        keys = self._wire.codec.confirms
        self._unconfirmed = check_identity(self.identity, self._settings.hand, keys)

    def _sets(self, count: int) -> Iterator[tuple[Array, tuple[int, ...]]]:
        """The next sets' angles and finger orders. Each is answered with zero torque."""
        codec = self._wire.codec
        assembler = SetAssembler(math.inf, ordered=False)
        deadline = self._clock() + self._patience
        while count > 0:
            if self._clock() > deadline:
                raise LinkError(self._why_no_positions())
            answered = False
            for reading in self._read():
                if isinstance(reading, Positions) and (counts := assembler.add(reading, 0.0)):
                    if not answered:
                        self._link.send(codec.zero_torque())
                    answered, count = True, count - 1
                    deadline = self._clock() + self._patience
                    yield self._wire.angles(counts), assembler.order

    def _read(self) -> list[Reading]:
        frames = self._link.receive(_LISTENING_TIME / 3)
        self._heard.update(frame.id for frame in frames if len(frame.data) == 8)
        readings = [reading for frame in frames if (reading := self._wire.codec.decode(frame))]
        for reading in readings:
            self.identity.add(reading)
        return readings

    def _listen(self, seconds: float, until: type | None = None) -> None:
        deadline = self._clock() + seconds
        while self._clock() < deadline:
            if any(type(reading) is until for reading in self._read()):
                return

    def _check_traffic(self) -> None:
        version, name = self._settings.hand.version, self._link.name
        ours = type(self._wire.codec)(0).position_ids
        protocols = {each.version: CODECS[each.codec](0).position_ids for each in GENERATIONS}
        heard = (key for key, ids in protocols.items() if ids != ours and self._streaming(ids))
        if others := " or ".join(heard):
            raise LinkError(
                f"hand.version is {version} but a {others} is on {name}; set it to {others}"
            )
        if self._heard.issuperset(self._wire.codec.torque_ids):
            raise TakenError(f"another program is commanding the hand on {name}; stop that first")

    def _streaming(self, position_ids: dict[int, int]) -> set[int]:
        """The fingers heard from on these ids; none, if it is only one: that may be a stranger."""
        fingers = {position_ids[wire_id] for wire_id in self._heard & position_ids.keys()}
        return fingers if len(fingers) > 1 else set()

    def _why_no_positions(self) -> str:
        name, version = self._link.name, self._settings.hand.version
        if heard := self._streaming(self._wire.codec.position_ids):
            silent = [finger for index, finger in enumerate(FINGERS) if index not in heard]
            if silent:
                return f"no positions from the {' and '.join(silent)} on {name}; check that cable"
            return f"the hand on {name} stopped sending positions; check its power and cable"
        for device_id in range(4 if generation_of(self._settings.hand).has_device_id else 0):
            if self._streaming(type(self._wire.codec)(0, device_id).position_ids):
                return f"the only hand on {name} has id {device_id}; check can.device_id"
        if self.identity != Identity():
            return f"the hand on {name} ({self.identity}) sends no positions; switch it off and on"
        return (
            f"no {version} hand answers on {name}; check its power and cable, the bit rate "
            "(1 Mbit/s), hand.version and can.device_id"
        )
