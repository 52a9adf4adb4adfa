"""The paper's experiments, each as a figure and a table. All is the simulator's true state."""

import math
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from true_state import Trace

from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.settings.paper import PAPER
from allegro_safe_grasp.sim import nine_joints, twist
from allegro_safe_grasp.sim.judge import SETTLING, Verdict
from allegro_safe_grasp.sim.loop import Loop
from allegro_safe_grasp.sim.trials.draw import TORQUE_LIMIT
from allegro_safe_grasp.sim.trials.summary import markdown

TOLERANCE = 0.06  # rad, the paper's.
NO_FILTER = {"filter.enabled": False}
FIRM = {"controller.squeeze": 20.0}
WAYS = {"No filter": NO_FILTER, "Paper's parameters": PAPER, "Our defaults": {}}
COLOURS = {"No filter": "tab:red", "Paper's parameters": "tab:orange", "Our defaults": "tab:blue"}


class Run(NamedTuple):
    trace: Trace
    verdict: Verdict

    @classmethod
    def of(cls, loop: Loop, seconds: float) -> "Run":
        trace = Trace(loop)
        loop.run(seconds, stop_at_drop=True)
        return cls(trace, loop.judge.verdict())

    @property
    def time(self) -> np.ndarray:
        """From the moment the goal is given."""
        return self.trace["time"] - SETTLING

    @property
    def story(self) -> str:
        events = (
            f"{event.detail} at {event.time - SETTLING:.2f} s" for event in self.verdict.events
        )
        return "; ".join(events) or "**held**"


def simulation() -> tuple[Figure, str]:
    def run(changes: dict[str, Any], **geometry: float) -> Run:
        settings = Settings().replace(nine_joints.PRINTED | changes)
        return Run.of(nine_joints.nine_joint_loop(settings, **geometry), nine_joints.DURATION)

    runs = {
        "No filter": run(NO_FILTER),
        "No filter, k_f = 20": run(NO_FILTER | FIRM),
        "Paper's parameters": run({}),
        "Paper's parameters, k_f = 20": run(FIRM),
        "Paper's parameters, bases at 0.5 m": run({}, base_radius=0.5),
    }
    figure = Figure((11, 5), layout="constrained")
    rows = figure.subplots(2, 4, sharex="row", sharey="col")
    for axes, name in zip(rows, ("No filter, k_f = 20", "Paper's parameters"), strict=True):
        time, trace = runs[name].time, runs[name].trace
        axes[0].plot(time, trace["twist"], "k")
        axes[0].axhline(nine_joints.QUARTER_TURN, color="k", linestyle="--", linewidth=0.8)
        axes[0].set_ylabel(name, fontweight="bold")
        axes[1].plot(time, trace["lean"], label=["first", "second", "third"])
        _shade(axes[1], 0.0, math.pi / 2, 2.0)
        axes[2].plot(time, trace["position"][:, 0::3])
        _shade(axes[2], 1.0, 3 * math.pi / 4, 2.5)
        axes[3].plot(time, trace["friction"], linewidth=0.8)
        _shade(axes[3], 0.0, 0.9, 1.05)
    titles = ("Twist, rad", "Contact from pole, rad", "Base joint, rad", "Friction needed")
    for top, bottom, title in zip(*rows, titles, strict=True):
        top.set_title(title)
        bottom.set_xlabel("s")
    rows[1, 1].legend(loc="upper left", ncols=3, fontsize=8, handlelength=1)
    table = [[name, f"{run.verdict.twist_rad:.2f}", run.story] for name, run in runs.items()]
    return figure, markdown([["Run", "Ends at, rad", "Verdict"], *table])


def demonstrations() -> tuple[Figure, str]:
    figure = Figure((11, 7.5), layout="constrained")
    columns = figure.subplots(4, 3, sharex=True, sharey="row").T
    table = [["Goal, rad", "Run", "Ends at, rad", "Arrives, s", "Torque changed", "Verdict"]]
    for axes, goal in zip(columns, (0.3, 0.7, twist.OUT_OF_REACH), strict=True):
        for name, changes in WAYS.items():
            settings = Settings().replace({"hand.torque_limit": TORQUE_LIMIT, **changes})
            loop = twist.twist_loop(settings, goal)
            run = Run.of(loop, twist.DURATION)
            _draw_demonstration(axes, loop, run, name)
            changed = "" if changes is NO_FILTER else f"{run.trace.intervention(SETTLING):.0%}"
            end, arrival = run.verdict.twist_rad, run.trace.arrival(goal, TOLERANCE) - SETTLING
            arrives = f"{arrival:.2f}" if math.isfinite(arrival) else "never"
            table.append([f"{goal:+}", name, f"{end:+.2f}", arrives, changed, run.story])
        band = goal - TOLERANCE, goal + TOLERANCE
        axes[0].axhspan(*band, color="tab:green", alpha=0.2, linewidth=0)
        axes[0].set_title(f"Goal {goal:+} rad")
        _shade(axes[1], 0.8, math.pi / 2, 1.8)
        _shade(axes[2], 0.45, 0.0, -0.05)
        axes[3].set_xlabel("s")
    labels = (
        "Twist, rad", "Farthest contact\nfrom pole, rad", "Nearest joint\nlimit, rad",
        "Largest change\nof torque, N·m",
    )  # fmt: skip
    for axis, label in zip(columns[0], labels, strict=True):
        axis.set_ylabel(label)
    columns[0, 0].plot([], [], "kx", label="First violation")
    columns[0, 0].legend(loc="lower right", fontsize=9)
    return figure, markdown(table)


def _draw_demonstration(axes: np.ndarray, loop: Loop, run: Run, name: str) -> None:
    trace, hand = run.trace, loop.plant.scene.description
    curves = (
        trace["twist"],
        np.fmax.reduce(trace["lean"], axis=1),
        np.minimum(trace["position"] - hand.lower, hand.upper - trace["position"]).min(axis=1),
        np.abs(trace["safe"] - trace["nominal"]).max(axis=1),
    )
    for axis, curve in zip(axes, curves, strict=True):
        axis.plot(run.time, curve, color=COLOURS[name], label=name, linewidth=1.2)
    for event in run.verdict.events[:1]:
        at = event.time - SETTLING
        axes[0].plot(at, np.interp(at, run.time, curves[0]), "x", color=COLOURS[name], mew=2, ms=9)


def _shade(axis: Axes, safe: float, limit: float, beyond: float) -> None:
    """Show `safe` to `beyond`, in grey from `limit` on."""
    axis.axhspan(limit, beyond, color="0.85", zorder=0)
    axis.set_ylim(sorted((safe, beyond)))
