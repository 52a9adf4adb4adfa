"""Tactile emulation: contacts from joint angles and applied torque."""

import logging
import math
from typing import Any

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.compiled import bind, warm_up
from allegro_safe_grasp.hand.contacts import Contacts
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.inputs import Inputs, copy_into, time_step, usable
from allegro_safe_grasp.hand.load import load_hand
from allegro_safe_grasp.hand.sample import JointSample
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.tactile.ball import Ball
from allegro_safe_grasp.tactile.coverage import explain, first_uncovered
from allegro_safe_grasp.tactile.decide import (
    Felt,
    decide_by_network,
    decide_by_residuals,
    follow_sample,
)
from allegro_safe_grasp.tactile.loads import SLOW_TIME, UPDATE_PERIOD
from allegro_safe_grasp.tactile.network import Units, Weights, load_weights
from allegro_safe_grasp.tactile.observer import Observer

log = logging.getLogger(__name__)


class TactileEstimator:
    """Finds which fingers press on an object, where, and how hard.

    It can be copied with `copy.deepcopy`, and pickled.

    Args:
        settings: Describe the hand. `tactile.weights` may name a network of your own.
        description: The hand, if it is not the one that the settings describe.

    Attributes:
        note: Why the network is not being used, and what to do about it; "" while it is used.
    """

    def __init__(self, settings: Settings, description: HandDescription | None = None) -> None:
        self._build(
            settings, description or load_hand(settings), load_weights(settings.tactile.weights)
        )

    def retune(self, settings: Settings) -> None:
        """Take over the settings that may change at run time."""
        self._settings, self._gravity = settings, np.array(settings.hand.gravity, dtype=np.float64)
        self._observer.retune(settings)

    def reset(self) -> None:
        """Forget all samples so far."""
        fingers = len(self.description.fingers)
        self._restore((Felt.empty(fingers), Ball.empty(fingers), Units.empty()))
        self._time, self._due_in, self.note = math.nan, 0.0, ""

    def step(
        self, sample: JointSample, gravity: Array | None = None, pressures: Array | None = None
    ) -> Contacts:
        """The contacts at this sample. A sample that is not finite repeats the last answer.

        Args:
            sample: The joint angles, and the torque last sent.
            gravity: m/s^2 in the palm frame. The setting is used if it is None or not finite.
            pressures: A v5's, in Pa for each finger.
        """
        inputs, felt = self._inputs, self._felt
        if inputs.read_sample(sample, self._gravity):
            if not abs(sample.time - self._time) < SLOW_TIME:
                self._start()
            step = time_step(sample.time, self._time, self._settings.hand.period)
            self._time = sample.time
            self._follow(step)
            if gravity is not None:
                copy_into(inputs.gravity, gravity, "gravity")
            if pressures is not None:
                copy_into(felt.pressures, pressures, "pressures")
            self._due_in -= step
            if self._due_in < step / 2:
                self._due_in = max(self._due_in + UPDATE_PERIOD, 0.0)
                self._update(inputs.gravity if usable(inputs.gravity) else self._gravity)
        return Contacts(
            felt.touching.copy(), felt.coordinates.copy(), probability=felt.probability.copy(),
            on_link=felt.on_link.copy(), force=felt.force.copy(), doubt=felt.doubt.copy(),
        )  # fmt: skip

    def __getstate__(self) -> tuple[Any, ...]:
        made_of = self._settings, self.description, self._weights
        return made_of, self._memory(), self._time, self._due_in, self.note

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self._build(*state[0])
        self._restore(state[1])
        self._time, self._due_in, self.note = state[2:]

    def _build(self, settings: Settings, description: HandDescription, weights: Weights) -> None:
        self.description, self._weights = description, weights
        self._inputs = inputs = Inputs(description)
        self._observer = observer = Observer(settings, description)
        fingers = len(description.fingers)
        self._felt, self._ball = Felt.empty(fingers), Ball.empty(fingers)
        self._units = Units.empty()
        self._follow = bind(
            follow_sample, self._felt, observer.loads, inputs.position, inputs.effort, floats=1
        )
        shared = self._felt, observer.features, observer.model.state, self._ball
        self._by_network = bind(decide_by_network, *shared, weights, self._units, floats=1)
        self._by_residuals = bind(decide_by_residuals, *shared, observer.loads, floats=1)
        self._first_uncovered = bind(first_uncovered, observer.conditions, weights.covered)
        warm_up(self)  # The fallback too, so that no cycle ever waits for the compiler.
        usable(inputs.gravity)
        self._warned = False
        self.retune(settings)
        self.reset()

    def _memory(self) -> tuple[tuple[np.ndarray, ...], ...]:
        """All the arrays that last from one sample to the next."""
        return self._felt, self._ball, self._units, self._observer.loads

    def _restore(self, memory: tuple[tuple[np.ndarray, ...], ...]) -> None:
        for arrays, stored in zip(self._memory(), memory, strict=False):
            for array, values in zip(arrays, stored, strict=True):
                array[...] = values

    def _start(self) -> None:
        """At the first sample, or after a jump in time. The contacts stay: a clock may be reset."""
        inputs = self._inputs
        self._observer.loads.start(inputs.position, inputs.velocity, inputs.effort)
        self._time, self._due_in = math.nan, self._settings.hand.period

    def _update(self, gravity: Array) -> None:
        observer, least_pressure = self._observer, self._settings.tactile.pressure
        observer.update(gravity)
        uncovered = self._first_uncovered()
        if observer.is_allegro and uncovered < 0:
            self.note = ""
            self._by_network(least_pressure)
        else:
            self._say_why_not(uncovered)
            self._by_residuals(least_pressure)
        self._felt.pressures.fill(math.nan)

    def _say_why_not(self, uncovered: int) -> None:
        why = "the contact network knows only hands with four fingers of four joints"
        if self._observer.is_allegro:
            why = explain(uncovered, self._observer.conditions, self._weights.covered)
        self.note = (
            f"{why}, so contacts come from plain torque residuals, which are less exact. Check the "
            "settings, or train a network for this hand with `allegro-safe-grasp train`"
        )
        if not self._warned:
            self._warned = True
            log.warning(self.note)
