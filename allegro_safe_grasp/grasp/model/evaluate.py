"""The hand-object model for one sample, in the order of docs/method.md."""

from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Array, Indices, Mask
from allegro_safe_grasp.cbf.linear import accumulate
from allegro_safe_grasp.compiled import kernel
from allegro_safe_grasp.grasp.contacts.table import ContactTable
from allegro_safe_grasp.grasp.memory import Memory
from allegro_safe_grasp.grasp.model.blame import Blame, blame_joints
from allegro_safe_grasp.grasp.model.dynamics import (
    Components,
    couple_object,
    estimate_twist,
    free_acceleration,
    stack_components,
)
from allegro_safe_grasp.grasp.model.kinematics import locate_contacts, object_radius, roll_contacts
from allegro_safe_grasp.grasp.model.observer import LONGEST_STEP, Observer, observe
from allegro_safe_grasp.grasp.model.ringing import Ringing, lighten
from allegro_safe_grasp.grasp.model.state import GraspState, System
from allegro_safe_grasp.hand.description import HandDescription


class Workspace(NamedTuple):
    """What `evaluate` needs beside the `System`.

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
    blame: Blame
    ringing: Ringing
    components: Components

    @classmethod
    def of(cls, description: HandDescription, memory: Memory) -> "Workspace":
        joints, contacts = len(description.joints), len(description.fingers)
        was_active = np.zeros(contacts, dtype=np.bool_)
        memory.keep("active contacts", was_active)
        return cls(
            np.zeros(joints), np.zeros(3), description.first_joint, was_active,
            Observer.at_rest(joints, memory), Blame.of(description, memory),
            Ringing.of(description, memory), Components.empty(joints, contacts),
        )  # fmt: skip


@kernel
def evaluate(system: System, work: Workspace, time: float) -> None:
    """Complete `system.grasp`, whose joints and contact coordinates are given, at `time` (s)."""
    hand, grasp, contacts, tuning = system.hand, system.grasp, system.contacts, system.tuning[0]
    holding = _compare_contacts(contacts, work.was_active)
    _clear(grasp)
    for j in range(len(hand.bias)):
        hand.bias[j] += system.joints.damping[j] * grasp.velocity[j]
        if contacts.new[system.joints.finger[j]]:
            system.leeway.home[j] = grasp.position[j]
    if holding:
        locate_contacts(hand, contacts, grasp)
        stack_components(hand, contacts, grasp, work.components)
    if tuning.observer_rate > 0.0:
        step = min(max(time - work.observer.time[0], 0.0), LONGEST_STEP)
        lighten(work.ringing, system, step)
        observe(work.observer, hand, contacts, grasp, tuning, work.effort, time)
        if holding:
            blame_joints(work.blame, system, work.components, work.gravity)
    elif holding:
        accumulate(grasp.wrench, tuning.object_mass, work.gravity)
    free_acceleration(hand, work.first_joint, grasp, work.components.square)
    if holding:
        estimate_twist(contacts, grasp, work.components)
        roll_contacts(hand, contacts, grasp, object_radius(system))
        mass, inertia = tuning.object_mass, tuning.object_inertia
        couple_object(hand, contacts, grasp, work.components, mass, inertia)


@kernel
def _compare_contacts(contacts: ContactTable, was_active: Mask) -> bool:
    """Fill `new` and `changed`. True if there is any contact."""
    holding = contacts.changed[0] = False
    for c, active in enumerate(contacts.active):
        contacts.new[c] = active and not was_active[c]
        contacts.changed[0] |= active != was_active[c]
        was_active[c] = active
        holding |= active
    return holding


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
