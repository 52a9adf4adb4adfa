"""Each generation of the hand, as one record. Other code asks the record, never the version.

A record names its codec and its emulated firmware, since both live in layers above this one.
"""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass

from allegro_safe_grasp.settings.hand import HandSettings


@dataclass(frozen=True)
class Motors:
    """What the motors take, in counts: steps of PWM duty, or milliamperes.

    Attributes:
        full_scale: Counts for a command of 1 in the vendor's unit.
        limits: The vendor's clamp on each joint, in CAN order.
        ceiling: What no setting may raise a clamp beyond.
        by_current: Counts are currents, so the vendor's unit is the N m and the supply's voltage
            does not matter. Otherwise that unit is `hand.torque_at_full_scale`.
        any_supply: The vendor's drivers serve several supply voltages, so none can be assumed.
        geared: The joints with twice the gear ratio, and so twice the torque for a count.
    """

    full_scale: float
    limits: tuple[float, ...]
    ceiling: float
    by_current: bool = False
    any_supply: bool = False
    geared: tuple[int, ...] = ()


@dataclass(frozen=True)
class StockJoints:
    """The best evidence for a hand that nobody has measured. 16 values each, in CAN order.

    Attributes:
        rotor_inertia: Seen at the joint, without the links', kg m^2.
        damping: N m s/rad.
        friction: Dry friction, N m.
        delay: Samples from a reading until the torque that answers it acts.
    """

    rotor_inertia: tuple[float, ...]
    damping: tuple[float, ...]
    friction: tuple[float, ...]
    delay: float


@dataclass(frozen=True)
class Generation:
    """All that differs between one kind of hand and another.

    Attributes:
        version, type: The values of `hand.version` and `hand.type`; no type where there is one.
        codec: Its key in `driver.codecs.CODECS`.
        firmware: Its key in `sim.emulator.firmware.FIRMWARES`.
        description: `<description>_<side>.urdf` is its file in `hand/descriptions`.
        radians_per_count: The encoders' resolution.
        motors: By the version number that a calibration file may state. The highest is assumed.
        joints: How its joints answer to torque.
        needs_zeros: Its encoders mean nothing without that hand's own calibration file.
        has_device_id: Several hands can share a bus.
        has_pressures: Its fingertips may report a pressure each.
        thumb_zeros_vary: From one hand to the next.
    """

    version: str
    type: str
    codec: str
    firmware: str
    description: str
    radians_per_count: float
    motors: Mapping[int, Motors] = dataclasses.field(hash=False)
    joints: StockJoints
    needs_zeros: bool = False
    has_device_id: bool = False
    has_pressures: bool = False
    thumb_zeros_vary: bool = False

    def __str__(self) -> str:
        return f"{self.version} type {self.type}" if self.type else self.version


def _hand(finger: tuple[float, ...], thumb: tuple[float, ...]) -> tuple[float, ...]:
    return finger * 3 + thumb


# Medians of a fit to one v4's log of free motion; its joints differ by little more than the fit's
# error. The fit's inertia, 0.0021, includes the links, whose median at mid-range is 0.0003. Its
# lag of 3 to 5 samples includes a ROS 1 driver's, so the low end is taken.
_V4_JOINTS = StockJoints((0.0018,) * 16, (0.023,) * 16, (0.02,) * 16, delay=3.0)
# A v5 B's index finger and thumb, as its owners identified them. No v5's lag has been measured.
_GEARED_V5_JOINTS = StockJoints(
    rotor_inertia=_hand((0.0024, 0.0113, 0.002, 0.0013), (0.0013, 0.0044, 0.0023, 0.0017)),
    damping=_hand((0.063, 0.051, 0.019, 0.058), (0.06, 0.019, 0.027, 0.083)),
    friction=_hand((0.0041, 0.0079, 0.0026, 0.0054), (0.0026, 0.0083, 0.0043, 0.0037)),
    delay=_V4_JOINTS.delay,
)
# Half the gear ratio on a finger's second joint: a quarter of the inertia, half of the friction.
# The damping stays, as the geared joint's was measured to be no more than its neighbours'.
_PLAIN_V5_JOINTS = dataclasses.replace(
    _GEARED_V5_JOINTS,
    rotor_inertia=_hand((0.0024, 0.0028, 0.002, 0.0013), _GEARED_V5_JOINTS.rotor_inertia[12:]),
    friction=_hand((0.0041, 0.004, 0.0026, 0.0054), _GEARED_V5_JOINTS.friction[12:]),
)
# The ceiling is the stall torque, 0.92 N m.
_V5_MOTORS = Motors(1430.0, (240.0,) * 16, ceiling=0.92 * 1430.0, by_current=True)

_V3 = Generation(
    version="v3",
    type="",
    codec="v3",
    firmware="v3",
    description="v4",  # The two have one shape.
    radians_per_count=math.radians(333.3 / 65536),
    motors={
        2: Motors(800.0, (800.0,) * 16, ceiling=800.0),  # A v2 runs as a v3.
        3: Motors(1200.0, (1200.0,) * 16, ceiling=1200.0, any_supply=True),
    },
    joints=_V4_JOINTS,
    needs_zeros=True,
)
_V4 = Generation(
    version="v4",
    type="",
    codec="v4",
    firmware="v4",
    description="v4",
    radians_per_count=math.radians(333.3 / 65536),
    motors={4: Motors(1200.0, _hand((375, 675, 450, 285), (525, 405, 270, 270)), ceiling=1200.0)},
    joints=_V4_JOINTS,
    has_device_id=True,
)
_V5_A = Generation(
    version="v5",
    type="A",
    codec="v5",
    firmware="v5",
    description="v5a",
    radians_per_count=math.radians(0.088),
    motors={5: _V5_MOTORS},
    joints=_PLAIN_V5_JOINTS,
    has_pressures=True,
    thumb_zeros_vary=True,
)
_V5_B = dataclasses.replace(
    _V5_A,
    type="B",
    description="v5b",
    motors={5: dataclasses.replace(_V5_MOTORS, geared=(1, 5, 9))},
    joints=_GEARED_V5_JOINTS,
)
# Geared like a B. Its tactile frames are not read: the vendor's programs disagree on their order.
_V5_SENSE = dataclasses.replace(
    _V5_B,
    type="Sense",
    codec="v5-sense",
    firmware="v5-sense",
    description="v5sense",
    has_pressures=False,
)

GENERATIONS = (_V3, _V4, _V5_A, _V5_B, _V5_SENSE)


def generation_of(hand: HandSettings) -> Generation:
    """The record that `hand.version` and `hand.type` choose."""
    return next(
        each
        for each in GENERATIONS
        if each.version == hand.version and each.type in ("", hand.type)
    )
