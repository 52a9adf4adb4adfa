"""Settings under `node`: timing and scheduling of the ROS nodes."""

from dataclasses import dataclass

from allegro_safe_grasp.settings.declare import setting


@dataclass(frozen=True)
class NodeSettings:
    lockstep: bool = setting(False, "Time advances a period a sample; for the emulator only.")
    priority: int = setting(
        45, "Real-time priority of the driver; other nodes run just below. 0: none.", low=0, high=98
    )
    ros2_control: str = setting(
        "none",
        "Has the joint controller publish `/joint_states` as the vendor's ros2_control stack does "
        "with a `single` hand, or with two.",
        choices=("none", "single", "dual"),
    )
    joint_names: str = setting(
        "urdf",
        "The names in `joint_states`: those of the `urdf`, such as `joint_0.0`, or those of the "
        "vendor's `v5` packages, such as `joint_0_0`.",
        choices=("urdf", "v5"),
    )
    gravity_frame: str = setting(
        "", "For a hand on an arm: a TF frame whose z axis points up. Gravity then comes from TF."
    )
    palm_frame: str = setting(
        "", "The palm's frame in TF. Empty: the URDF's palm link, with the namespace before it."
    )
    effort_unit: str = setting(
        "auto",
        "Unit of `effort` in the joint states of another driver: `nm`, the `vendor`'s unit, or "
        "wire `counts`, which are mA on a v5. `auto` recognises counts, and otherwise takes N·m.",
        choices=("auto", "vendor", "nm", "counts"),
    )
    nominal_timeout: float = setting(
        0.15, "Age at which a nominal torque is stale.", unit="s", low=0.01, high=5.0, live=True
    )
    contacts_timeout: float = setting(
        0.1, "Age at which contacts are stale.", unit="s", low=0.01, high=5.0, live=True
    )
