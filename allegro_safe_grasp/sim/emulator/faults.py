"""Faults to inject: how they are written, when they act, and what they do to frames."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.sim.emulator.frames import CONTROLLER_WARNING, EXTENDED, Frame
from allegro_safe_grasp.sim.emulator.quirks import listed


class Kind(NamedTuple):
    effect: str
    breaks_lockstep: bool = False  # The host may not answer, so the hand must not wait.
    versions: tuple[str, ...] = ("v3", "v4", "v5")


KINDS = {
    "lost": Kind("No position frame arrives.", True),
    "late": Kind("Position frames are held back, then arrive in one burst.", True),
    "repeated": Kind("The finger's position frame comes twice.", True),
    "short": Kind("The finger's position frame has five bytes.", True),
    "silent-finger": Kind("The finger sends no positions.", True),
    "error-frames": Kind("The CAN controller reports a warning every cycle."),
    "stranger": Kind("Another device talks on the bus."),
    "link-down": Kind("Connections are closed, and new ones turned away.", True),
    "bus-off": Kind("A bus-off error frame, then nothing passes either way.", True),
    "buffer-full": Kind("The bus takes no frames, so that they pile up at the sender.", True),
    "power-cycle": Kind("The hand is off, and comes back with servo and stream off.", True),
    "encoder-jump": Kind("The joint's encoder reads 1 rad too much."),
    "frozen-encoder": Kind("The joint's encoder repeats its last reading."),
    "lag": Kind("Every torque acts ten cycles later."),
    "overdrive": Kind("The motors give half as much torque again, as on too high a voltage."),
    "poor-cooling": Kind("The joint's motor warms with its torque.", versions=("v4", "v5")),
    "overheat": Kind("The joint's motor warms by 20 °C a second.", versions=("v4", "v5")),
    "motor-error": Kind("v4 sets its fault bit; v5 reports overload.", versions=("v4", "v5")),
    "clock-jump": Kind("The frames' timestamps go back an hour."),
}
ENCODER_JUMP = 1.0  # rad
HEATING_RATE = 20.0  # °C/s
LAG = 10  # Cycles.
OVERDRIVE = 1.5
# Under `poor-cooling`: the lasting rise for a torque, °C/(N m)^2, and its time constant, s.
# Both are made up, so that a test is short.
HEATING, COOLING_TIME = 3000.0, 20.0
CLOCK_JUMP = -3600.0  # s

_OPTIONS = {"at": "start", "for": "duration", "every": "interval", "joint": "joint"}
_MOST_HELD_BACK = 4000
# The last has a position's id in its low bits, to catch a host that ignores the extended flag.
_STRANGERS: list[Frame] = [(0x701, b"\x05"), (0x5A5, bytes(8)), (EXTENDED | 0x080, b"\x7f" * 8)]


@dataclass(frozen=True)
class Fault:
    """Times are simulated seconds. With no `start` the fault acts at once."""

    kind: str
    start: float | None = None
    duration: float = math.inf
    interval: float = math.inf
    joint: int = 5

    def age(self, elapsed: float) -> float | None:
        """How long it has been acting, `elapsed` after its clock began; None if it is not."""
        since = elapsed - (self.start or 0.0) + 1e-9
        age = since % self.interval
        return age if since >= 0 and age < self.duration else None


def parse_fault(text: str, version: str) -> Fault:
    """Read `KIND[,at=S][,for=S][,every=S][,joint=N]`."""
    kind, *options = (part.strip() for part in text.split(","))
    possible = [name for name, known in KINDS.items() if version in known.versions]
    if kind not in possible:
        raise InputError(f"a {version} hand has no fault '{kind}'; it has: {listed(possible)}")
    values = {}
    for option in options:
        key, _, value = (part.strip() for part in option.partition("="))
        if key not in _OPTIONS:
            raise InputError(f"fault '{text}': no option '{key}'; there are: {listed(_OPTIONS)}")
        values[_OPTIONS[key]] = _number(text, key, value)
    if values.get("interval", math.inf) < values.get("duration", math.inf):
        raise InputError(f"fault '{text}': 'every' needs a shorter 'for'")
    joint = int(values.pop("joint", Fault.joint))
    return Fault(kind, joint=joint, **values)


def _number(text: str, key: str, value: str) -> float:
    try:
        number = float(value)
    except ValueError:
        number = math.nan
    if key == "joint" and number not in range(16):
        raise InputError(f"fault '{text}': joint must be a whole number from 0 to 15")
    if not (0 < number < math.inf or (number == 0 and key in ("at", "joint"))):
        raise InputError(f"fault '{text}': '{key}' must be a time in seconds, as in {key}=0.5")
    return number


def disturb(positions: list[Frame], active: Mapping[str, Fault], held: list[Frame]) -> list[Frame]:
    """What becomes of a set of position frames. `held` keeps the late ones between calls."""
    frames = []
    for finger, (can_id, data) in enumerate(positions):
        here = {kind for kind, fault in active.items() if fault.joint // 4 == finger}
        if "lost" not in active and "silent-finger" not in here:
            copies = 2 if "repeated" in here else 1
            frames += [(can_id, data[:5] if "short" in here else data)] * copies
        if finger == 1 and "error-frames" in active:
            frames.append(CONTROLLER_WARNING)
        if finger == 1 and "stranger" in active:
            frames += _STRANGERS
    if "late" in active:
        held += frames if len(held) < _MOST_HELD_BACK else []
        return []
    frames = held + frames
    held.clear()
    return frames
