"""Contacts for a recording that has none, at any sample rate."""

import math

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.hand.contacts import Contacts
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.sample import JointSample
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.tactile.estimator import TactileEstimator

_LONGEST_STEP = 0.005  # s. The contact network was not trained on much slower samples.


class ContactFinder:
    """A `TactileEstimator` that gets interpolated samples between those of a slow recording."""

    def __init__(self, settings: Settings, hand: HandDescription) -> None:
        self._period = period = settings.hand.period
        self._parts = math.ceil(period / _LONGEST_STEP)
        faster = settings.replace({"hand.period": period / self._parts})
        self.estimator = TactileEstimator(faster, hand)
        self._last: JointSample | None = None

    def step(self, sample: JointSample, gravity: Array | None) -> Contacts:
        last, self._last = self._last, sample
        if last is not None and 0.0 < sample.time - last.time < 2 * self._period:
            for part in range(1, self._parts):
                share = part / self._parts
                between = (a + share * (b - a) for a, b in zip(last, sample, strict=True))  # type: ignore[operator]
                self.estimator.step(JointSample(*between), gravity)
        return self.estimator.step(sample, gravity)
