"""Settings under `grasp`: taking hold, holding still and letting go."""

from dataclasses import dataclass

from allegro_safe_grasp.settings.declare import setting


@dataclass(frozen=True)
class GraspSettings:
    automatic: bool = setting(True, "Take hold on contact; false waits for the `grasp` service.")
