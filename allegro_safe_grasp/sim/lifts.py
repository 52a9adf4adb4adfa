"""Tells a finger that was lifted on purpose from one that lost its contact, by true state alone.

A lift takes the load off first, does not slide as it goes, leaves three fingertips on the object,
and then gets clear of it.
"""

from collections import deque

import mujoco
import numpy as np

from allegro_safe_grasp.arrays import Array, Mask
from allegro_safe_grasp.sim.plant import Plant

_LOOK_BACK = 20  # Updates: 60 ms at the usual period.
_MOST_SLIDE = 0.001  # m in that time.
_UNLOADED = 1.0  # N, half-way through it.
_CLEAR, _CLEAR_WITHIN = 0.001, 0.6  # m, s
_BOUNCE = 0.015  # s. One finger's landing can knock a rigid tip off for as long.
_LANDED_AFTER = 0.05  # s of unbroken contact. Until then a tip may bounce.


class Lifts:
    """Attributes:
    count: How many there have been.
    """

    def __init__(self, plant: Plant) -> None:
        self._plant, self.count = plant, 0
        fingers = len(plant.tip_geoms)
        self._recent: deque[tuple[Array, Array]] = deque(maxlen=_LOOK_BACK)
        self._parted_at: dict[int, float] = {}
        self._free_at, self._on_at = np.zeros((2, fingers))
        pad = "pad" if plant.scene.flaws.soft_tips else "tip"
        self._solids = [plant.model.geom(f"{pad}{i}").id for i in range(fingers)]

    def update(self, grasping: Mask, slide: Array) -> list[int]:
        """Change the judge's arrays for fingers that lift or land. Gives those that fell off."""
        plant, touches = self._plant, self._plant.touches()
        self._recent.append(((touches.force * touches.normal).sum(axis=1), slide.copy()))
        self._free_at[~touches.touching] = self._on_at[touches.touching] = plant.time
        force, slid = self._recent[len(self._recent) // 2][0], self._recent[0][1]
        lost = [finger for finger in list(self._parted_at) if self._stays_near(finger, slide)]
        for finger in np.flatnonzero(grasping != touches.touching).tolist():
            if not grasping[finger]:
                grasping[finger] = plant.time - self._free_at[finger] > _LANDED_AFTER
            elif plant.time - self._on_at[finger] > _BOUNCE:
                grasping[finger] = False
                gently = force[finger] < _UNLOADED and slide[finger] - slid[finger] < _MOST_SLIDE
                if gently and np.count_nonzero(touches.touching) >= 3:
                    self._parted_at[finger] = plant.time
                else:
                    lost.append(finger)
        return lost

    def _stays_near(self, finger: int, slide: Array) -> bool:
        plant = self._plant
        gap = min(
            mujoco.mj_geomDistance(
                plant.model, plant.data, self._solids[finger], solid, 2 * _CLEAR, None
            )
            for solid in plant.object_solids
        )
        if gap > _CLEAR:
            del self._parted_at[finger]
            slide[finger], self.count = 0.0, self.count + 1
        elif plant.time - self._parted_at[finger] > _CLEAR_WITHIN:
            del self._parted_at[finger]
            return True
        return False
