"""The parameters that the paper prints for its Allegro Hand, as changes to the defaults."""

import math
from typing import Any

PAPER: dict[str, Any] = {
    "filter.friction": 1.06 * math.sqrt(2.0),  # The paper gives its pyramid's coefficient.
    "filter.force_margin": 0.15,
    "filter.friction_facets": 4,
    "filter.margin_share": 1.0,
    "filter.damping_margin": 0.0,
    "filter.joint_friction": 0.0,
    "filter.joint_margin": 0.05,
    "filter.joint_speed_margin": 0.1,
    "filter.rolling": "chart",
    "filter.rolling_margin": 0.1,
    "filter.rolling_speed_margin": 0.1,
    "filter.alpha1": "linear",
    "filter.alpha1_gain": 3.3,
    "filter.alpha2": "cubic",
    "filter.alpha2_gain": 10.0,
    "filter.sampling_margin": 0.01,
    "filter.speed_limit": 0.0,
    "filter.travel_limit": 0.0,
    "filter.least_lever": 0.0,
    "filter.clearance": 0.0,
    "filter.observer_rate": 0.0,
    "filter.joint_damping": 0.0,
}
