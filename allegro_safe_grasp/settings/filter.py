"""Settings under `filter`: the constraints and their margins."""

from dataclasses import dataclass

from allegro_safe_grasp.settings.declare import setting

MOST_FACETS = 16
_SHAPES = ("linear", "cubic", "arctangent")


def _live(default: float, meaning: str, unit: str, high: float, low: float = 0.0) -> float:
    return setting(default, meaning, unit=unit, low=low, high=high, live=True)


def _retired(default: float, instead: str, unit: str, high: float) -> float:
    return setting(default, instead, unit=unit, low=0.0, high=high, live=True, retired=True)


@dataclass(frozen=True)
class FilterSettings:
    enabled: bool = setting(True, "False passes the nominal torque on, clamped and unprotected.")
    constraints: tuple[str, ...] = setting((), "Your own constraints, each as `file.py:Class`.")

    friction: float = _live(0.8, "Least friction coefficient at the tips.", "", 5.0, low=0.05)
    friction_facets: int = setting(8, "Faces of the friction pyramid.", low=4, high=MOST_FACETS)
    force_margin: float = _live(1.0, "Friction kept spare at each contact (ε).", "N", 50.0)
    joint_friction: float = _live(
        0.02, "Changed, it stands for all of `model.friction` where that is empty.", "N·m", 1.0
    )
    margin_share: float = _live(
        0.3, "That margin is at most this share of the weakest finger's strength.", "", 1.0
    )
    damping_margin: float = _live(
        0.05, "Joint damping beyond the assumed one that the margin grows for.", "N·m·s/rad", 10.0
    )
    spin_arm: float = _live(
        0.0015,
        "A tip's moment about its normal, over its friction; 0 leaves pinches unprotected.",
        "m",
        0.02,
    )
    max_force: float = _live(0.0, "Ceiling on each normal force; 0 for none.", "N", 1000.0)

    joint_margin: float = _live(0.05, "Distance kept from joint limits (δ).", "rad", 0.4)
    joint_speed_margin: float = _live(0.03, "Speed margin of joint limits (β).", "rad/s", 5.0)
    rolling: str = setting(
        "cap",
        "Where contacts may roll: a cap round the tip's pole, or the paper's box in the chart.",
        choices=("cap", "chart"),
    )
    rolling_margin: float = _live(0.1, "Distance kept from a fingertip's edge (δ).", "rad", 1.0)
    rolling_speed_margin: float = _live(0.03, "Speed margin of fingertip edges (β).", "rad/s", 5.0)
    alpha1: str = setting("linear", "Shape of α₁: approach speed by distance.", choices=_SHAPES)
    alpha1_gain: float = _live(6.0, "Higher approaches limits faster.", "1/s", 100.0, low=0.01)
    alpha2: str = setting("linear", "Shape of α₂: braking by excess speed.", choices=_SHAPES)
    alpha2_gain: float = _live(50.0, "Higher brakes later and harder.", "1/s", 1000.0, low=0.01)
    sampling_margin: float = _live(0.01, "Margin for the time between samples (ν).", "rad/s²", 100)

    speed_limit: float = _live(2.0, "Top joint speed in a grasp; 0 for none.", "rad/s", 50.0)
    careful_speed: float = _live(
        0.3, "Top joint speed in a pinch, or in a grasp with no reserve.", "rad/s", 50.0, 0.01
    )
    least_reserve: float = _live(
        0.2, "Spare friction below which the filter warns, and no finger may leave.", "N", 50.0
    )
    leash: float = _retired(
        0.15,
        "The catch stops a command that leaps, and `filter.least_reserve` limits a grasp's travel.",
        "rad",
        10.0,
    )
    return_rate: float = _retired(
        6.0,
        "A still grasp is now kept at its pose by a joint servo, which needs no setting.",
        "1/s",
        20.0,
    )
    travel_limit: float = _live(
        0.8, "How far a contact may roll from where it was made; 0 for any way.", "rad", 3.0
    )
    least_lever: float = _live(
        0.022, "Keeps holding fingers bent: their least singular value; 0 for any.", "m", 1.0
    )
    clearance: float = _live(
        0.003, "Gap kept between the fingers while they hold an object; 0 for none.", "m", 0.01
    )

    observer_rate: float = _live(30.0, "Disturbance observer bandwidth; 0 for none.", "rad/s", 200)
    joint_damping: float = _live(
        0.023,
        "Changed, it stands for all of `model.damping` where that is empty.",
        "N·m·s/rad",
        10.0,
    )
    object_mass: float = _live(0.05, "Mass of the assumed object.", "kg", 10.0, low=0.001)
    object_inertia: float = _live(
        1.33e-5, "Its inertia about any axis; the default is a 40 mm cube's.", "kg·m²", 1.0, 1e-8
    )
    object_radius: float = _live(0.0, "Its radius of curvature; 0 for flat.", "m", 10.0)
    protection: str = setting(
        "strict",
        "`catch` passes the controller's torque through, and steps in only if it fails. `strict` "
        "also keeps a fingertip grasp inside its constraints.",
        choices=("strict", "catch"),
        live=True,
    )
