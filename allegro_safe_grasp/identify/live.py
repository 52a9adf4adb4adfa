"""The real driver as a `Step`: its clamps, its checks and its guardian, with no ROS."""

import contextlib
import logging
from collections.abc import Iterator

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.driver.core import Driver
from allegro_safe_grasp.driver.notices import Level
from allegro_safe_grasp.errors import LinkError
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.sample import JointSample
from allegro_safe_grasp.identify.steering import Step
from allegro_safe_grasp.settings import Settings

_log = logging.getLogger(__name__)


@contextlib.contextmanager
def driven_hand(settings: Settings, description: HandDescription) -> Iterator[Step]:
    """Connects, and on every way out sends zero torque and turns the servo off.

    Raises:
        LinkError: There is no hand, or the driver found a fault.
    """
    said: set[str] = set()

    def say(level: Level, kind: str, text: str) -> None:
        if level != "error" and kind not in said:  # A fault is raised instead.
            said.add(kind)
            _log.warning("%s", text)

    driver = Driver(settings, description, say)
    try:
        driver.connect()
        yield stepper(driver)
    finally:
        if not driver.close():
            _log.error("The hand did not confirm the stop, and may still press: switch it off.")


def stepper(driver: Driver) -> Step:
    """Steps a connected driver."""

    def step(torque: Array) -> JointSample:
        driver.command(driver.stamp, torque)
        driver.write()
        while True:
            sample = driver.read()
            if driver.fault:
                raise LinkError(f"fault: {driver.fault}")
            if sample is not None:
                return sample

    return step
