"""The filter as a plain library, inside your own MuJoCo loop. No ROS.

A controller grips a ball, then tries to fling the hand open. Add `--no-filter` to let it.
"""

import sys

import mujoco
import numpy as np

from allegro_safe_grasp import (
    GraspController,
    JointSample,
    SafetyFilter,
    Settings,
    TactileEstimator,
)
from allegro_safe_grasp.sim.mjcf import build_model
from allegro_safe_grasp.sim.scenarios import twist_scene

settings = Settings().replace({"filter.enabled": "--no-filter" not in sys.argv})
safety, tactile = SafetyFilter(settings), TactileEstimator(settings)
gripper = GraspController(settings)
gripper.set_goal(np.zeros(3), np.eye(3))

# Use your own model here. Its first 16 joints must be in CAN order: index, middle, ring, thumb.
scene = twist_scene(settings)
model = build_model(scene)
data = mujoco.MjData(model)
data.qpos[:16] = scene.start
torque = np.zeros(16)

while data.time < 2.0:
    sample = JointSample(data.time, data.qpos[:16], data.qvel[:16], effort=torque)
    contacts = tactile.step(sample)
    nominal = gripper.step(sample, contacts) if data.time < 0.5 else np.full(16, -0.1)
    result = safety.step(sample, nominal, contacts)
    data.qfrc_applied[:16] = torque = result.torque
    mujoco.mj_step(model, data, nstep=round(settings.hand.period / model.opt.timestep))

ball, tips = data.geom("object").id, {data.geom(f"tip{i}").id for i in range(4)}
on_ball = sum(ball in pair and not tips.isdisjoint(pair) for pair in data.contact.geom.tolist())
print(f"{on_ball} fingertips are on the ball; the filter's mode is {result.mode}.")
