"""Makes a URDF's finger fit to use, filling what it lacks from the stock hand's."""

from collections import defaultdict
from typing import TypeAlias

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.hand.description import Box, Finger, Joint
from allegro_safe_grasp.hand.layout import Chain, finger_axes, zero_poses
from allegro_safe_grasp.hand.urdf import Body, Hinge, Mass, Sphere

# What was wrong and what was done about it, with the fingers or joints that it concerns.
Remarks: TypeAlias = defaultdict[str, list[str]]

_REACH = 0.1  # No link's mass lies further than this from its joint, m.


def mend_finger(name: str, chain: Chain, stock: Chain, to_palm: Array, remarks: Remarks) -> Finger:
    """`to_palm` takes the palm body's frame to the palm frame. Turns reversed hinges round."""
    poses, stock_poses = [to_palm @ pose for pose in zero_poses(chain)], zero_poses(stock)
    # Each stock joint's frame in ours.
    frames = [np.linalg.inv(own) @ other for own, other in zip(poses, stock_poses, strict=True)]
    _match_encoders(name, chain, stock, frames, remarks)
    if np.linalg.norm(frames[-1][:3, 3]) > 0.005:
        remarks["kept fingers that stand over 5 mm from the stock hand's"].append(name)

    joints = []
    for hinge, other, frame in zip(chain, stock, frames, strict=True):
        frame[:3, 3] = hinge.axis * (hinge.axis @ frame[:3, 3])  # A link stays on its joint.
        if not (0 < hinge.effort < 5 and 0 <= hinge.damping < 1):
            remarks["ignored missing or unphysical efforts and damping"].append(hinge.name)
        origin = poses[0] if hinge is chain[0] else hinge.origin
        joints.append(
            Joint(
                *(hinge.name, origin, hinge.axis, hinge.lower, hinge.upper),
                *_mass(hinge, other.body, frame, remarks),
                boxes=boxes(hinge.body, np.eye(4)) or boxes(other.body, frame),
            )
        )
    return Finger(name, tuple(joints), *_tip(name, chain, stock, remarks))


def boxes(body: Body, frame: Array) -> tuple[Box, ...]:
    """The body's boxes, moved by `frame`."""
    return tuple(Box(box.size, frame @ box.pose) for box in body.boxes if (box.size > 0).all())


def _match_encoders(
    name: str, chain: Chain, stock: Chain, frames: list[Array], remarks: Remarks
) -> None:
    """Angles come from the hand as the vendor counts them, whatever the file says."""
    turned = []
    for hinge, other, frame in zip(chain, stock, frames, strict=True):
        sign = np.sign(hinge.axis @ frame[:3, :3] @ other.axis)
        if not other.lower < sign * (hinge.lower + hinge.upper) / 2 < other.upper:
            remarks["kept zeros or signs unlike the hand's, so calibrate to match"].append(name)
            return
        turned += [hinge] if sign < 0 else []
    for hinge in turned:
        hinge.axis, hinge.lower, hinge.upper = -hinge.axis, -hinge.upper, -hinge.lower
        remarks["reversed axes that turn against the hand's encoders"].append(hinge.name)


def _mass(hinge: Hinge, stock: Body, frame: Array, remarks: Remarks) -> Mass:
    own = hinge.body.total()
    weighs = 0.001 < own.mass < 1.0
    if (
        weighs
        and 0.001 < np.linalg.norm(own.centre) < _REACH
        and all(map(_real, hinge.body.masses))
    ):
        return own
    remarks["replaced missing or unphysical inertias"].append(hinge.name)
    other, rotation = stock.total(), frame[:3, :3]
    mass = own.mass if weighs else other.mass
    inertia = mass / other.mass * rotation @ other.inertia @ rotation.T
    return Mass(mass, rotation @ other.centre + frame[:3, 3], inertia)


def _real(part: Mass) -> bool:
    """Whether a body can have this inertia. Two moments never sum to less than the third."""
    least, middle, most = np.linalg.eigvalsh(part.inertia)
    return bool(least >= 0 and most <= min(1.001 * (least + middle), part.mass * _REACH**2))


def _tip(name: str, chain: Chain, stock: Chain, remarks: Remarks) -> Sphere:
    """The furthest sphere on the last link, in a frame with +z along it and +x at the pad."""
    pose = np.eye(4)
    pose[:3, :3] = axes = zero_poses(chain)[-1][:3, :3].T @ finger_axes(chain)
    body, stock_body = chain[-1].body, stock[-1].body
    if spheres := [sphere for sphere in body.spheres if sphere.radius > 0]:
        tip = max(spheres, key=lambda sphere: sphere.pose[:3, 3] @ axes[:, 2] + sphere.radius)
        pose[:3, 3] = tip.pose[:3, 3]
        return Sphere(pose, tip.radius)

    # Files put a stock tip's frame on the last joint, where the vendor does, or at the pole.
    height, radius = stock_body.spheres[0].pose[2, 3], stock_body.spheres[0].radius
    usual = [height, height + radius, *(link[2, 3] for link in stock_body.links.values())]
    end = max((link[:3, 3] for link in body.links.values()), key=lambda at: at @ axes[:, 2])
    if any(np.linalg.norm(end - z * axes[:, 2]) < 0.0005 for z in usual):
        pose[:3, 3], guess = height * axes[:, 2], "took the stock fingertip"
    else:
        pose[:3, 3], guess = end, "centred a stock fingertip on the last frame"
    remarks[f"{guess} for want of a sphere; see hand.tip_offset and hand.tip_radius"].append(name)
    return Sphere(pose, radius)
