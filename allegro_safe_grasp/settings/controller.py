"""Settings under `controller`: the nominal controllers."""

from dataclasses import dataclass

from allegro_safe_grasp.settings.declare import setting


@dataclass(frozen=True)
class ControllerSettings:
    squeeze: float = setting(60.0, "Internal force gain k_f.", unit="N/m", low=0.0, high=1000.0)
