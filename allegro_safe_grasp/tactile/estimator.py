"""Tactile emulation: contacts from joint angles and applied torque."""

import math

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.hand.contacts import Contacts
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.inputs import Inputs, copy_into, time_step
from allegro_safe_grasp.hand.load import load_hand
from allegro_safe_grasp.hand.model import HandModel
from allegro_safe_grasp.hand.sample import JointSample
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.tactile.loads import start_loads
from allegro_safe_grasp.tactile.tracking import Tracks, track


class TactileEstimator:
    """Finds which fingertips press on an object, and where, taking the object for a ball."""

    def __init__(self, settings: Settings, description: HandDescription | None = None) -> None:
        self.description = description = description or load_hand(settings)
        self.retune(settings)
        self._model = HandModel(description)
        self._inputs = Inputs(description)
        joints, fingers = len(description.joints), len(description.fingers)
        self._tracks = Tracks.empty(description)
        self._pressed = np.zeros(fingers)
        self._contacts = Contacts.none(fingers)
        self._time = math.nan
        self.step(JointSample(0.0, *np.zeros((3, joints))))  # Compiles now, not in a real cycle.
        self._time = math.nan

    def retune(self, settings: Settings) -> None:
        """Take over the settings that may change at run time."""
        self._settings, self._gravity = settings, np.array(settings.hand.gravity)

    def step(
        self, sample: JointSample, gravity: Array | None = None, pressures: Array | None = None
    ) -> Contacts:
        """Contacts at this sample; one that is not finite repeats the last answer.

        `gravity` (m/s^2, palm frame) defaults to the setting. `pressures` is a v5's, Pa a finger.
        """
        inputs, tracks, settings = self._inputs, self._tracks, self._settings
        if inputs.read_sample(sample, self._gravity if gravity is None else gravity):
            hand = self._model.update(inputs.position, inputs.velocity, inputs.gravity)
            if not sample.time >= self._time:  # The first sample, or a recording that loops.
                self._start()
            step = time_step(sample.time, self._time, settings.hand.period)
            self._time = sample.time
            if pressures is None:
                self._pressed.fill(0.0)
            else:
                copy_into(self._pressed, pressures, "pressures")
                self._pressed /= settings.tactile.pressure
            found = track(
                tracks, hand, inputs.position, inputs.effort, self._pressed,
                settings.tactile.joint_friction, step,
            )  # fmt: skip
            self._contacts = Contacts(*found)
        return self._contacts

    def _start(self) -> None:
        inputs, tracks, hand = self._inputs, self._tracks, self._model.state
        driving = inputs.effort - hand.gravity_torque
        start_loads(inputs.position, inputs.velocity, driving, tracks.loads)
        tracks.touching.fill(False)
        tracks.evidence.fill(0.0)
        tracks.tips[:], tracks.angles[:] = hand.tip_position, inputs.position
