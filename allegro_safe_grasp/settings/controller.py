"""Settings under `controller`: the nominal controllers."""

from dataclasses import dataclass

from allegro_safe_grasp.settings.declare import setting


@dataclass(frozen=True)
class ControllerSettings:
    kp: tuple[float, ...] = setting(
        (500.0, 0.8),
        "Grasp controller's K_p, for position and for rotation.",
        unit="N/m, N·m/rad",
        low=0.0,
        high=1e4,
        lengths=(2,),
    )
    ki: tuple[float, ...] = setting(
        (50.0, 0.6),
        "Its K_i.",
        unit="N/(m·s), N·m/(rad·s)",
        low=0.0,
        high=1e4,
        lengths=(2,),
    )
    kd: tuple[float, ...] = setting(
        (0.008, 0.16),
        "Its K_d.",
        unit="N·s/m, N·m·s/rad",
        low=0.0,
        high=1e3,
        lengths=(2,),
    )
    integral_limit: float = setting(
        0.5, "Clamp on each of its integrated errors.", unit="m·s, rad·s", low=0.0, high=100.0
    )
    squeeze: float = setting(60.0, "Its internal force gain k_f.", unit="N/m", low=0.0, high=1000.0)
    regrasp: bool = setting(
        False, "It turns objects about the palm's normal by moving one finger at a time.", live=True
    )
    turn_speed: float = setting(
        0.6, "The most speed at which it does so.", unit="rad/s", low=0.01, high=5.0, live=True
    )
    goal_tolerance: float = setting(
        0.15,
        "How near its last point each joint must end for `follow_joint_trajectory` to succeed, "
        "unless the goal gives a tolerance. 0: any distance.",
        unit="rad",
        low=0.0,
        high=10.0,
        live=True,
    )
    joint_stiffness: float | tuple[float, ...] = setting(
        1.0,
        "P gain wherever joints are servoed: the joint controller, idle fingers, holding still. "
        "One value, or one for each joint in CAN order. Left as it is, it is lowered for a joint "
        "that the `model`'s lag would make ring.",
        unit="N·m/rad",
        low=0.01,
        high=100.0,
        lengths=(1, 16),
    )
    joint_damping: float | tuple[float, ...] = setting(
        0.03,
        "The D gain that goes with it, likewise. Left as it is, it follows each joint's stiffness "
        "and `model`; sixteen values are always obeyed.",
        unit="N·m·s/rad",
        low=0.0,
        high=10.0,
        lengths=(1, 16),
    )
