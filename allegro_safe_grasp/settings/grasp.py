"""Settings under `grasp`: taking hold, holding still and letting go."""

from dataclasses import dataclass

from allegro_safe_grasp.settings.declare import setting


@dataclass(frozen=True)
class GraspSettings:
    automatic: bool = setting(
        True,
        "Take hold on contact, and catch a load. False waits for `grasp` or `hold`.",
        live=True,
    )
    force: float = setting(
        2.0,
        "Squeeze of each fingertip while the filter holds still; its constraints may add to it.",
        unit="N",
        low=0.0,
        high=50.0,
        live=True,
    )
    style: str = setting(
        "fingertips",
        "What `grasp` closes: all four fingers, or the thumb and one other.",
        choices=("fingertips", "pinch_index", "pinch_middle"),
        live=True,
    )
    let_go: str = setting(
        "supported",
        "When a controller that asks to open may do so, in a grasp that `grasp` did not make.",
        choices=("supported", "never", "always"),
        live=True,
    )
    recover_time: float = setting(
        0.5,
        "For how long the hand keeps still and presses, if the tips that are felt cannot hold.",
        unit="s",
        low=0.0,
        high=5.0,
        live=True,
    )
