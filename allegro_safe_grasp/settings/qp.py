"""Settings under `qp`: the solver."""

from dataclasses import dataclass

from allegro_safe_grasp.settings.declare import setting


@dataclass(frozen=True)
class QpSettings:
    solver: str = setting("quadprog", "Any installed qpsolvers back end.")
