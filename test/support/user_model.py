"""A MuJoCo model of a hand round a ball that is laid out unlike our own, as a user's may be."""

import numpy as np

from allegro_safe_grasp import Settings
from allegro_safe_grasp.sim.mjcf import quaternion
from allegro_safe_grasp.sim.scenarios import twist_scene

SCENE = twist_scene(Settings())
NAMES = [f"rh_{finger}j{joint}" for finger in ("ff", "mf", "rf", "th") for joint in range(4)]


def text(values):
    return " ".join(map(str, np.ravel(values)))


def users_xml(actuator='position kp="3" kv="0.04"', names=NAMES):
    """The thumb comes first, the palm hangs upside down from a wrist, and the tips are capsules."""
    fingers = []
    for number, finger in enumerate(SCENE.description.fingers):
        centre = finger.tip[:3, 3]
        ends = text([centre * 0.5, centre])
        body = f'<body><geom type="capsule" size="0.012" fromto="{ends}" mass="0.02"/></body>'
        for place, joint in reversed(list(enumerate(finger.joints))):
            body = f"""
            <body pos="{text(joint.origin[:3, 3])}" quat="{text(quaternion(joint.origin[:3, :3]))}">
              <joint name="{names[4 * number + place]}" axis="{text(joint.axis)}"
                     range="{joint.lower} {joint.upper}" armature="{0.002 + 1e-4 * number}"/>
              <geom size="0.008" pos="0 0.001 0.01" mass="0.03" contype="0" conaffinity="0"/>
              {body}
            </body>"""
        fingers.insert(0, body)
    x, y, z = SCENE.body.position
    return f"""
    <mujoco>
      <compiler angle="radian"/>
      <option cone="elliptic" impratio="100" integrator="implicitfast"/>
      <default><joint damping="0.05" frictionloss="0.01"/><geom solref="0.005 1"/></default>
      <worldbody>
        <body name="ball" pos="{z} {y} {-x}"><freejoint/><geom size="0.0375" mass="0.05"/></body>
        <body quat="1 0 1 0">
          <joint name="wrist" axis="1 0 0" damping="100"/>
          <geom size="0.01" contype="0" conaffinity="0"/>{"".join(fingers)}
        </body>
      </worldbody>
      <actuator>{"".join(f'<{actuator} joint="{name}"/>' for name in names)}</actuator>
    </mujoco>"""
