"""Ways in which single hands have been seen to differ from their manuals."""

from collections.abc import Iterable

from allegro_safe_grasp.errors import InputError

# Name: the generations that can show it, and what the hand then does.
QUIRKS = {
    "status-bit-3": (("v4",), "Sets bit 3 of its status from power-on."),
    "short-serial": (("v4",), "Has a serial number of four characters."),
    "no-info": (("v4", "v5"), "Never answers the info request."),
    "no-temperature": (("v4", "v5"), "Never sends temperatures."),
    "stream-needs-servo": (("v4", "v5"), "Streams only while the servo is on."),
    "ignores-servo-off": (("v4", "v5"), "Keeps driving its motors after servo off."),
    "old-pressure-ids": (("v5",), "Sends pressures as messages 0xF0 and 0xF2."),
    "pressure-drift": (("v5",), "Reads 250 Pa on untouched fingertips, and more as it warms."),
    "no-pressure": (("v5",), "Has no pressure sensors."),
    "sense-frames": (("v5",), "Also sends the extra frames of the V5 Sense."),
    "two-hands": (("v4",), "Shares the bus with a hand of the other side, on the next device id."),
}


def check_quirks(names: Iterable[str], version: str) -> frozenset[str]:
    """The names as a set, if a hand of this generation can have them all."""
    quirks = frozenset(names)
    possible = [name for name, (versions, _) in QUIRKS.items() if version in versions]
    for name in sorted(quirks.difference(possible)):
        raise InputError(f"a {version} hand has no quirk '{name}'; it has: {listed(possible)}")
    return quirks


def listed(names: Iterable[str]) -> str:
    return ", ".join(names) or "none"
