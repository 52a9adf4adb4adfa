"""What happens round the hand in a task: an arm that carries it, and a person who takes over."""

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.sim.loop import Loop

# A person's soft grip: N/m, N s/m and N m s/rad; and the most force beyond the weight, N.
_STIFFNESS, _DAMPING, _TURN_DAMPING, _STRONGEST = 150.0, 5.0, 0.003, 4.0


def move_arm(loop: Loop, start: Array, end: Array, seconds: float) -> None:
    """Move the palm along a straight line with the least jerk; m along the palm's axes."""
    steps, way = round(seconds / loop.settings.hand.period), end - start
    for x in np.linspace(0.0, 1.0, steps + 1).tolist():
        place = x**3 * (10 - 15 * x + 6 * x**2)
        speed = 30 * x**2 * (1 - x) ** 2 / seconds
        acceleration = 60 * x * (1 - x) * (1 - 2 * x) / seconds**2
        loop.plant.move_arm(start + place * way, speed * way, acceleration * way)
        loop.step()


def person_takes(loop: Loop) -> None:
    """From now on a person carries the object's weight, and holds it softly where it is."""
    plant = loop.plant
    assert plant.scene.body is not None
    place, lift = plant.object_position(), -plant.scene.body.mass * plant.scene.gravity
    plant.model.dof_damping[-6:] = (_DAMPING,) * 3 + (_TURN_DAMPING,) * 3

    def hold(_: Loop) -> None:
        pull = _STIFFNESS * (place - plant.object_position())
        plant.push(lift + pull * _STRONGEST / max(float(np.linalg.norm(pull)), _STRONGEST))

    loop.observers.append(hold)
