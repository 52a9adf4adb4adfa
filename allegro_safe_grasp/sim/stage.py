"""A copy of a plant for pictures, turned so that gravity points down the screen."""

from dataclasses import replace

import mujoco
import numpy as np

from allegro_safe_grasp.sim.mjcf import build_model
from allegro_safe_grasp.sim.plant import Plant


class Stage:
    """`model` and `data` are for MuJoCo's viewer or renderer. The plant never feels them."""

    def __init__(self, plant: Plant) -> None:
        self._plant, scene = plant, plant.scene
        up = -scene.gravity if scene.gravity.any() else np.array([1.0, 0.0, 0.0])
        self._quaternion, turn, pose = np.zeros(4), np.zeros(9), np.eye(4)
        mujoco.mju_quatZ2Vec(self._quaternion, up)
        self._quaternion[1:] *= -1.0
        mujoco.mju_quat2Mat(turn, self._quaternion)
        self._turn = pose[:3, :3] = turn.reshape(3, 3)
        fingers = []
        for finger in scene.description.fingers:
            first, *others = finger.joints
            joints = (replace(first, origin=pose @ first.origin), *others)
            fingers.append(replace(finger, joints=joints))
        palm = tuple(replace(box, pose=pose @ box.pose) for box in scene.description.palm_boxes)
        hand = replace(scene.description, fingers=tuple(fingers), palm_boxes=palm)
        self.model = build_model(replace(scene, description=hand))
        self.data = mujoco.MjData(self.model)
        self.update()

    def update(self) -> None:
        """Take the plant's present pose."""
        source, data = self._plant.data, self.data
        data.qpos[:] = source.qpos
        moved = [(data.qpos[-7:-4], data.qpos[-4:])] if self._plant.scene.body else []
        if self.model.nmocap:
            data.mocap_pos[:], data.mocap_quat[:] = source.mocap_pos, source.mocap_quat
            moved.append((data.mocap_pos[0], data.mocap_quat[0]))
        for position, quaternion in moved:
            position[:] = self._turn @ position
            mujoco.mju_mulQuat(quaternion, self._quaternion, quaternion.copy())
        mujoco.mj_kinematics(self.model, data)

    def aim(self, camera: mujoco.MjvCamera) -> None:
        """Look at the hand from the side and a little above."""
        is_support = self.model.body_mocapid[self.model.geom_bodyid] >= 0  # It may be far away.
        parts = self.data.geom_xpos[~is_support]
        low, high = parts.min(axis=0), parts.max(axis=0)
        camera.lookat[:] = (low + high) / 2
        camera.distance = 1.55 * np.linalg.norm(high - low)
        camera.azimuth, camera.elevation = -100.0, -25.0
