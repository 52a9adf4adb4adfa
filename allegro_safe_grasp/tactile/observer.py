"""From joint samples to the network's inputs. The estimator and the training share this."""

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.compiled import bind, kernel
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.joint_model import joint_model
from allegro_safe_grasp.hand.model import HandModel, HandState
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.settings.tactile import TactileSettings
from allegro_safe_grasp.tactile.coverage import CONDITIONS, fixed_conditions, update_conditions
from allegro_safe_grasp.tactile.features import (
    FINGERS,
    JOINTS,
    Features,
    describe_fingers,
    find_forces,
)
from allegro_safe_grasp.tactile.loads import Loads, update_loads


class Observer:
    """Holds the joints' loads, and turns them into features.

    Attributes:
        is_allegro: Whether the hand has four fingers of four joints, as the network needs.
        conditions: The present value of each of `CONDITIONS`.
    """

    def __init__(self, settings: Settings, description: HandDescription) -> None:
        self.model = HandModel(description)
        self.loads = Loads.empty(len(description.joints))
        self.features = Features.empty(self.model)
        self.conditions = np.zeros(len(CONDITIONS))
        self.is_allegro = np.diff(description.first_joint).tolist() == [JOINTS] * FINGERS
        self._gravity = np.zeros(3)
        self._observe = bind(
            _observe, self.features, self.model.state, self.loads, self._gravity, self.conditions,
            self.is_allegro,
        )  # fmt: skip
        self.retune(settings)

    def retune(self, settings: Settings) -> None:
        """Take over the joint model of these settings."""
        loads, given = self.loads, settings.tactile.joint_friction
        model = joint_model(settings, len(loads.load))
        is_given = given != TactileSettings.joint_friction
        loads.damping[:], loads.friction[:] = model.damping, given if is_given else model.friction
        self.features.measured[0] = is_given or bool(settings.model.friction)
        fixed = fixed_conditions(self.model.description, settings.hand.period, loads.friction)
        self.conditions[: len(fixed)] = fixed

    def update(self, gravity: Array) -> None:
        """Evaluate the model at the filtered angles, under `gravity` (m/s^2, palm frame)."""
        self._gravity[:] = gravity
        self.model.update(self.loads.angle, self.loads.speed, gravity)
        self._observe()


@kernel
def _observe(
    features: Features, hand: HandState, loads: Loads, gravity: Array, conditions: Array,
    is_allegro: bool,
) -> None:  # fmt: skip
    update_loads(loads, hand, features.first_joint)
    update_conditions(conditions, loads, features.stops)
    find_forces(features, hand, loads)
    if is_allegro:
        describe_fingers(features, hand, loads, gravity)
