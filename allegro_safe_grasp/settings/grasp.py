"""Settings under `grasp`: taking hold, holding still and letting go."""

from dataclasses import dataclass

from allegro_safe_grasp.settings.declare import setting


@dataclass(frozen=True)
class GraspSettings:
    automatic: bool = setting(
        True, "Take hold on contact; false waits for the `grasp` service.", live=True
    )
    force: float = setting(
        2.0,
        "Squeeze of each fingertip while the filter holds still; its constraints may add to it.",
        unit="N",
        low=0.0,
        high=50.0,
        live=True,
    )
