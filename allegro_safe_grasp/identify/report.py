"""What `identify` hands over: a summary, a configuration file, and a plot of its check."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from allegro_safe_grasp.bags.record.folders import cannot_write
from allegro_safe_grasp.errors import SetupError
from allegro_safe_grasp.hand.generation import generation_of
from allegro_safe_grasp.hand.joint_model import JointModel, joint_model
from allegro_safe_grasp.hand.model import HandModel
from allegro_safe_grasp.identify.fit import Fit
from allegro_safe_grasp.identify.motion import Motion
from allegro_safe_grasp.identify.predict import HORIZON, Predictor
from allegro_safe_grasp.identify.steering import joint_label
from allegro_safe_grasp.settings import Settings

_ADVICE = {
    "moved too little": "it must swing both ways, and change speed",
    "stuck": "it did not move under torque; check its motor, its cable and what is in its way",
    "reversed": "it moves against its torque; check the calibration file and the wiring",
    "noisy": "its encoder jitters; check its cable and its magnet",
    "loose": "its motion hardly follows its torque; check for backlash and for obstacles",
}
_SHOWN = 20  # Predictions in the plot.
_MEASURED, _BEFORE, _AFTER = "#1c2330", "#e69f00", "#2b83c6"


def claim_files(out: str | Path) -> tuple[Path, Path]:
    """Where the configuration and its plot will go. Raises SetupError unless both can."""
    file = Path(out).expanduser().absolute()
    if os.path.lexists(file):
        raise SetupError(f"{file} exists and nothing is overwritten; name a new file")
    plot = file.with_suffix(".plot.png" if file.suffix == ".png" else ".png")
    if os.path.lexists(plot):
        raise SetupError(f"the plot would overwrite {plot}; give --out another name")
    folder = next(each for each in file.parents if os.path.lexists(each))
    if not (folder.is_dir() and os.access(folder, os.W_OK | os.X_OK)):
        raise cannot_write(file, PermissionError(0, f"{folder} is not a writable folder"))
    return file, plot


class Report:
    """A fit, checked against the model in force on the part of the motion that was not fitted.

    Attributes:
        changes: The settings for the file, by dotted key.
        notes: Sentences for the user.
    """

    def __init__(
        self, fit: Fit, motion: Motion, hand: HandModel, settings: Settings, notes: Sequence[str]
    ) -> None:
        self.fit, self.changes, self.notes = fit, fit.changes(), list(notes)
        self._motion, self._settings = motion, settings
        predictor = Predictor(motion, fit.first_unseen, hand, fit.gravity, settings.hand.period)
        self.before = predictor.predict(joint_model(settings))
        self.after = predictor.predict(fit.model)
        if not np.array_equal(fit.gravity, settings.hand.gravity):
            seen = ", ".join(f"{part:.1f}" for part in fit.gravity)
            self.notes.append(
                f"The motion shows gravity near [{seen}], and the fit used that. "
                "If the hand is still mounted that way, correct hand.gravity."
            )
        if self.after.error()["median"] > self.before.error()["median"]:
            self.notes.append("The fit predicts no better than your present settings: keep those.")

    @property
    def sound(self) -> bool:
        """Whether no joint looks broken."""
        return set(self.fit.troubles.values()) <= {"moved too little"}

    def data(self) -> dict[str, Any]:
        """For `--json`."""
        return {
            **{name: self.changes[f"model.{name}"] for name in JointModel._fields},
            "torque_at_full_scale": self.changes.get("hand.torque_at_full_scale"),
            "not_fitted": [
                {"joint": joint, "name": joint_label(joint), "reason": trouble}
                for joint, trouble in self.fit.troubles.items()
            ],
            "gravity": self.fit.gravity,
            "prediction_error": {"before": self.before.error(), "after": self.after.error()},
            "notes": self.notes,
        }

    def text(self) -> str:
        """For people."""
        model, troubles = self.fit.model, self.fit.troubles
        lines = [
            f"{'':18}{'rotor inertia':>14}{'damping':>11}{'friction':>10}",
            f"{'':18}{'10⁻³ kg·m²':>14}{'N·m·s/rad':>11}{'N·m':>10}",
        ]
        for joint, (inertia, damping, friction) in enumerate(zip(*model[:3], strict=True)):
            mark = f"  default: {troubles[joint]}" if joint in troubles else ""
            lines.append(
                f"{joint:2} {joint_label(joint):15}"
                f"{1e3 * inertia:14.2f}{damping:11.3f}{friction:10.3f}{mark}"
            )
        milliseconds = 1e3 * model.delay * self._settings.hand.period
        lines += [f"Delay: {model.delay:.1f} samples ({milliseconds:.1f} ms).", self._check()]
        return "\n".join([*lines, *self._troubles(), *self.notes])

    def write(self, file: Path, plot: Path) -> None:
        """Both must be new."""
        hand = self._settings.hand
        remarks = [f"Measured by `identify` on a {hand.side} {generation_of(hand)} hand."]
        if not all(each.by_current for each in generation_of(hand).motors.values()):
            scale = f"hand.torque_at_full_scale = {hand.torque_at_full_scale:.4g}"
            remarks.append(f"The values are valid for {scale}, and are in proportion to it.")
        lines = [f"# {remark}" for remark in (*remarks, self._check(), *self._troubles())]
        lines += ["/**:", "  ros__parameters:"]
        lines += [f"    {key}: {_yaml(value)}" for key, value in self.changes.items()]
        try:
            file.parent.mkdir(parents=True, exist_ok=True)
            with file.open("x", encoding="utf-8") as text:
                text.write("\n".join(lines) + "\n")
            with plot.open("xb") as picture:
                self._figure().savefig(picture, format="png", dpi=100)
        except OSError as error:
            raise cannot_write(file, error) from error

    def _check(self) -> str:
        if not len(self.after.rows):
            return "Too little motion was left to check the fit."
        before, after = (1e3 * each.error()["median"] for each in (self.before, self.after))
        return (
            f"Median error of {HORIZON:g} s predictions on motion that was not fitted: "
            f"{before:.1f} mrad before, {after:.1f} mrad now."
        )

    def _troubles(self) -> list[str]:
        lines = []
        for kind, advice in _ADVICE.items():
            joints = [j for j, trouble in self.fit.troubles.items() if trouble == kind]
            if names := ", ".join(f"{joint_label(j)} ({j})" for j in joints):
                lines.append(f"{kind.capitalize()}, so the default stays: {names}: {advice}.")
        return lines

    def _figure(self) -> Any:
        from matplotlib.figure import Figure  # Slow to load, and not always needed.

        figure = Figure(figsize=(15, 10), layout="constrained")
        figure.suptitle(self._check())
        figure.supxlabel("Time in the motion, s")
        figure.supylabel("Angle, rad")
        for joint, axes in enumerate(figure.subplots(4, 4, sharex=True).ravel()):
            self._draw(axes, self.before.rows, self._motion.position[self.before.rows], joint)
            for prediction, colour in ((self.before, _BEFORE), (self.after, _AFTER)):
                self._draw(axes, prediction.rows, prediction.position, joint, colour)
            before, after = (
                1e3 * each.error(joint)["median"] for each in (self.before, self.after)
            )
            outcome = self.fit.troubles.get(joint, f"{before:.1f} → {after:.1f} mrad")
            axes.set_title(f"{joint_label(joint)}: {outcome}", fontsize=10)
        labels = ["measured", "predicted before", "predicted with the fit"]
        figure.axes[0].legend(figure.axes[0].lines, labels, fontsize=8)
        return figure

    def _draw(
        self, axes: Any, rows: Any, position: Any, joint: int, colour: str = _MEASURED
    ) -> None:
        """One line, broken between the runs."""
        parts = (rows[:_SHOWN] * self._motion.period, position[:_SHOWN, :, joint])
        time, angle = (np.pad(p, ((0, 0), (0, 1)), constant_values=np.nan).ravel() for p in parts)
        axes.plot(time, angle, color=colour, linewidth=2.2 if colour == _MEASURED else 1.1)


def _yaml(value: float | tuple[float, ...]) -> str:
    """YAML 1.1 takes 1e-05 for text, and ROS refuses a list that mixes whole numbers in."""
    if isinstance(value, tuple):
        return f"[{', '.join(map(_yaml, value))}]"
    return np.format_float_positional(value, trim="0")
