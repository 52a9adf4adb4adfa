"""The hand-object model for one sample, in the order of docs/method.md."""

from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array, Indices, Mask
from allegro_safe_grasp.cbf.linear import accumulate
from allegro_safe_grasp.compiled import kernel
from allegro_safe_grasp.grasp.memory import Memory
from allegro_safe_grasp.grasp.model.dynamics import (
    Components,
    couple_object,
    estimate_twist,
    free_acceleration,
    stack_components,
)
from allegro_safe_grasp.grasp.model.friction import fill_faces
from allegro_safe_grasp.grasp.model.kinematics import locate_contacts, object_radius, roll_contacts
from allegro_safe_grasp.grasp.model.observer import Observer, observe
from allegro_safe_grasp.grasp.model.ringing import Ringing, lighten
from allegro_safe_grasp.grasp.model.state import GraspState, System
from allegro_safe_grasp.grasp.model.wrench import Correction, correct_wrench
from allegro_safe_grasp.hand.description import HandDescription
from allegro_safe_grasp.hand.rigid import how_many


class Workspace(NamedTuple):
    """What the model needs beside the `System`.

    Attributes:
        effort, gravity: This sample's, filled in by the caller; N m, m/s^2.
        first_joint: As in `HandDescription`.
        was_active: Which contacts there were in the last cycle.
    """

    effort: Array
    gravity: Array
    first_joint: Indices
    was_active: Mask
    observer: Observer
    correction: Correction
    ringing: Ringing
    components: Components

    @classmethod
    def of(cls, description: HandDescription, memory: Memory) -> "Workspace":
        joints, contacts = len(description.joints), len(description.fingers)
        was_active = np.zeros(contacts, dtype=np.bool_)
        memory.keep("active contacts", was_active)
        return cls(
            np.zeros(joints), np.zeros(3), description.first_joint, was_active,
            Observer.at_rest(joints, memory), Correction.of(description, memory),
            Ringing.of(description, memory), Components.empty(joints, contacts),
        )  # fmt: skip


@kernel
def evaluate_free(system: System, work: Workspace, time: float, step: float) -> None:
    """Complete `system.grasp` for a hand with no active contact.

    Args:
        time, step: Of the sample, and since the last one, s.
    """
    _begin(system, work)
    _observe(system, work, time, step)
    free_acceleration(system.hand, work.first_joint, system.grasp, work.components.square)


@kernel
def evaluate_grasp(system: System, work: Workspace, time: float, step: float) -> None:
    """As `evaluate_free`, for active contacts whose coordinates are in `system.grasp`."""
    hand, grasp, contacts, tuning = system.hand, system.grasp, system.contacts, system.tuning[0]
    stack = work.components
    _begin(system, work)
    describe_contacts(system, stack)
    _observe(system, work, time, step)
    if tuning.observer_rate > 0.0:
        correct_wrench(work.correction, system, stack, work.gravity, step)
    else:
        accumulate(grasp.wrench, tuning.object_mass, work.gravity)
    free_acceleration(hand, work.first_joint, grasp, stack.square)
    estimate_twist(contacts, grasp, stack)
    roll_contacts(hand, contacts, grasp, object_radius(system))
    couple_object(hand, contacts, grasp, stack, tuning.object_mass, tuning.object_inertia)


@kernel
def describe_contacts(system: System, stack: Components) -> None:
    """Work out where the active contacts are, and what they can transmit."""
    locate_contacts(system.hand, system.contacts, system.grasp)
    stack_components(system.hand, system.contacts, system.grasp, stack)
    fill_faces(system)


@kernel
def _begin(system: System, work: Workspace) -> None:
    """Clear the last cycle's results, add the damping, and note which contacts have changed."""
    grasp, contacts = system.grasp, system.contacts
    _clear(grasp)
    contacts.changed[0] = False
    for c, active in enumerate(contacts.active):
        contacts.new[c] = active and not work.was_active[c]
        contacts.changed[0] |= active != work.was_active[c]
        work.was_active[c] = active
    joined = how_many(contacts.new) > 0
    for j in range(len(grasp.position)):
        system.hand.bias[j] += system.joints.damping[j] * grasp.velocity[j]
        if joined:
            contacts.first_pose[j] = grasp.position[j]


@kernel
def _observe(system: System, work: Workspace, time: float, step: float) -> None:
    tuning = system.tuning[0]
    if tuning.observer_rate > 0.0:
        lighten(work.ringing, system, step)
        observe(
            work.observer, system.hand, system.contacts, system.grasp, tuning, work.effort, time
        )


@kernel
def _clear(grasp: GraspState) -> None:
    for vector in (grasp.centre, grasp.twist, grasp.joint_disturbance, grasp.wrench):
        vector.fill(0.0)
    for matrix in (
        grasp.lever, grasp.jacobian, grasp.force_map, grasp.normal_rate,
        grasp.joint_acceleration, grasp.object_acceleration,
    ):  # fmt: skip
        matrix.fill(0.0)
    grasp.frame.fill(0.0)
    grasp.force.fill(0.0)
