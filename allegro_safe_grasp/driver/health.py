"""Heat and errors, as the hand reports them: a warning at once, a fault if they last."""

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.driver.frames import Info, MotorError, Reading, Temperatures
from allegro_safe_grasp.driver.notices import Notices
from allegro_safe_grasp.hand.names import FINGERS
from allegro_safe_grasp.settings import Settings

_WARNING_MARGIN = 10.0  # °C below the limit.
_GRACE = 1.0  # s: two more reports, either of which may take a false alarm back.
# Bit 3 is left out: a healthy v4 has been seen to start with it set.
_V4_STATUS_BITS = {1: "high temperature", 2: "an internal fault"}


class Health:
    """Times are those of the samples, s.

    Attributes:
        motors: Each one's temperature, °C, NaN if unknown; None if the hand has reported none.
            Each report makes a new array.
    """

    def __init__(self, settings: Settings, notices: Notices, *, reports_status: bool) -> None:
        self.max_temperature = settings.driver.max_temperature
        self.motors: Array | None = None
        self._temperatures: dict[str, int] = {}
        self._reports_status = reports_status
        self._notices = notices
        self._alarms: dict[str, tuple[float, str]] = {}  # By place: since when, and what.

    def add(self, reading: Reading, time: float) -> None:
        if isinstance(reading, Temperatures):
            self.motors = np.full(16, np.nan) if self.motors is None else self.motors.copy()
            self.motors[4 * reading.finger : 4 * reading.finger + 4] = reading.celsius
            for joint, celsius in enumerate(reading.celsius):
                self._note_heat(f"{FINGERS[reading.finger]} joint {joint}", celsius, time)
        elif isinstance(reading, Info) and self._reports_status:
            self._note_heat("the palm", reading.temperature, time)
            causes = [text for bit, text in _V4_STATUS_BITS.items() if reading.status >> bit & 1]
            self._note_errors("the hand", causes, time)
        elif isinstance(reading, MotorError):
            self._note_errors(f"motor {reading.motor}", list(reading.causes), time)

    def fault(self, time: float) -> str:
        """An alarm that has outlasted its grace, or empty."""
        for since, text in self._alarms.values():
            if time - since > _GRACE:
                return text
        return ""

    def acknowledge(self) -> str:
        """Forget the motors' errors, which a v5 may never take back. Returns any other alarm."""
        self._alarms = {
            place: alarm for place, alarm in self._alarms.items() if not place.startswith("motor")
        }
        return next((text for _, text in self._alarms.values()), "")

    def values(self) -> dict[str, str]:
        """Figures for diagnostics."""
        readings = ", ".join(f"{place} {celsius}" for place, celsius in self._temperatures.items())
        return {"temperatures_c": readings} if readings else {}

    def _note_heat(self, place: str, celsius: int, time: float) -> None:
        self._temperatures[place] = celsius
        text = ""
        if celsius > self.max_temperature - _WARNING_MARGIN:
            text = f"{place} is at {celsius} °C, the limit is {self.max_temperature:g}; let it cool"
            self._notices.warn("heat_warnings", text)
        self._set_alarm(place, text if celsius > self.max_temperature else "", time)

    def _note_errors(self, place: str, causes: list[str], time: float) -> None:
        text = f"{place} reports {' and '.join(causes)}" if causes else ""
        if text:
            self._notices.warn("hand_errors", text)
        self._set_alarm(place, text, time)

    def _set_alarm(self, place: str, text: str, time: float) -> None:
        since, _ = self._alarms.pop(place, (time, ""))
        if text:
            self._alarms[place] = (since, text)
