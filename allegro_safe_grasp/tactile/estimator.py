"""Tactile emulation: contacts from joint angles and applied torque."""

import math

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.compiled import bind, warm_up
from allegro_safe_grasp.hand.contacts import Contacts
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.inputs import Inputs, copy_into, time_step
from allegro_safe_grasp.hand.load import load_hand
from allegro_safe_grasp.hand.model import HandModel
from allegro_safe_grasp.hand.sample import JointSample
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.tactile.tracking import track
from allegro_safe_grasp.tactile.tracks import Tracks


class TactileEstimator:
    """Finds which fingertips press on an object, and where."""

    def __init__(self, settings: Settings, description: HandDescription | None = None) -> None:
        self.description = description = description or load_hand(settings)
        self._model = HandModel(description)
        self._inputs = Inputs(description)
        joints, fingers = len(description.joints), len(description.fingers)
        self._tracks = Tracks.empty(description)
        self._found = Contacts.none(fingers)
        self._track = bind(
            track, self._tracks, self._model.state, self._inputs.position, self._inputs.effort,
            self._found, floats=1,
        )  # fmt: skip
        self._time = math.nan
        self.retune(settings)
        self._inputs.read_sample(
            JointSample(0.0, *np.zeros((3, joints))), self._gravity
        )  # Compiles.
        warm_up(self)

    def retune(self, settings: Settings) -> None:
        """Take over the settings that may change at run time."""
        self._settings, self._gravity = settings, np.array(settings.hand.gravity)
        self._tracks.loads.retune(settings)

    def step(
        self, sample: JointSample, gravity: Array | None = None, pressures: Array | None = None
    ) -> Contacts:
        """Contacts at this sample; one that is not finite repeats the last answer.

        `gravity` (m/s^2, palm frame) defaults to the setting. `pressures` is a v5's, Pa a finger.
        """
        inputs, tracks, settings = self._inputs, self._tracks, self._settings
        if inputs.read_sample(sample, self._gravity if gravity is None else gravity):
            self._model.update(inputs.position, inputs.velocity, inputs.gravity)
            if not sample.time >= self._time:  # The first sample, or a recording that loops.
                self._start()
            step = time_step(sample.time, self._time, settings.hand.period)
            self._time = sample.time
            if pressures is None:
                tracks.pressed.fill(0.0)
            else:
                copy_into(tracks.pressed, pressures, "pressures")
                tracks.pressed[:] /= settings.tactile.pressure
            self._track(step)
        return Contacts(self._found.touching.copy(), self._found.coordinates.copy())

    def _start(self) -> None:
        inputs, tracks, hand = self._inputs, self._tracks, self._model.state
        driving = inputs.effort - hand.gravity_torque
        tracks.loads.start(inputs.position, inputs.velocity, driving)
        tracks.history.fill(0.0)
        tracks.touching.fill(False)
        tracks.evidence.fill(0.0)
        tracks.tips[:], tracks.angles[:] = hand.tip_position, inputs.position
