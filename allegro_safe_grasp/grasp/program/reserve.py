"""The one question that is asked of any set of contacts: what reserve would it have?"""

import math

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.cbf.linear import assign
from allegro_safe_grasp.compiled import bind, kernel
from allegro_safe_grasp.grasp.contacts.faces import Faces
from allegro_safe_grasp.grasp.contacts.models import Fingers, model_for
from allegro_safe_grasp.grasp.contacts.table import ContactTable
from allegro_safe_grasp.grasp.model.dynamics import Components
from allegro_safe_grasp.grasp.model.evaluate import describe_contacts
from allegro_safe_grasp.grasp.model.state import GraspState, System
from allegro_safe_grasp.grasp.program.squeeze import (
    Squeeze,
    find_internal_forces,
    measure_reserve,
    solve_squeeze,
)
from allegro_safe_grasp.hand.model import HandModel
from allegro_safe_grasp.hand.vectors import add, cross, load, scale, store, sub


class Statics:
    """Tries sets of contacts on a copy of the system, so that the real grasp stays as it is."""

    def __init__(self, model: HandModel, system: System) -> None:
        grasp, (fingers, joints) = GraspState.of(model), system.grasp.force.shape[::2]
        contacts = ContactTable.of(model.description, grasp.touching)._replace(
            friction=system.contacts.friction, doubt=system.contacts.doubt
        )
        self._trial = system._replace(grasp=grasp, contacts=contacts, faces=Faces.empty(fingers))
        stack = Components.empty(joints - 1, fingers)
        squeeze = Squeeze.of(self._trial, stack)
        self._reserve = bind(_reserve, self._trial, stack, squeeze, system.grasp, floats=1)

    def reserve(self, fingers: Fingers, coordinates: Array, in_earnest: bool) -> float:
        """The reserve of these fingertips alone, N; minus infinity if they are too few.

        Args:
            coordinates: Of each finger's contact, as in `Contacts`, rad.
            in_earnest: Whether to allow for the present load on the grasp, and for the doubt in
                the normals. Without both, a positive reserve means force closure.
        """
        model, trial = model_for(fingers), self._trial
        if model is None or (model.resists_spin and not trial.tuning[0]["spin_arm"]):
            return -math.inf
        trial.contacts.active[:] = np.bincount(list(fingers), minlength=len(coordinates))
        trial.contacts.use(model)
        trial.grasp.coordinates[:] = coordinates
        return float(self._reserve(float(in_earnest)))


@kernel
def _reserve(
    trial: System, stack: Components, work: Squeeze, real: GraspState, weight: float
) -> float:
    grasp, force = trial.grasp, load(real.wrench)
    describe_contacts(trial, stack)
    moment = add(load(real.wrench[3:]), cross(sub(load(real.centre), load(grasp.centre)), force))
    store(grasp.wrench, scale(weight, force))
    store(grasp.wrench[3:], scale(weight, moment))
    assign(grasp.joint_disturbance, weight, real.joint_disturbance)
    find_internal_forces(work, trial, stack)
    work.active.members[0] = 0  # A cold start, so that the answer depends on no earlier question.
    return measure_reserve(work, trial, weight) if solve_squeeze(work, trial) else -math.inf
