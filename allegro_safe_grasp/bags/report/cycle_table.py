"""`cycles.csv`: one row for each cycle."""

import functools
from typing import TextIO

import numpy as np

from allegro_safe_grasp.bags.read.survey import printable
from allegro_safe_grasp.bags.report.readings import MARGIN_KINDS, TOUCH_KINDS, Reading
from allegro_safe_grasp.hand.description import HandDescription

_PER_JOINT = {"position": "%.7g", "nominal": "%.10g", "safe": "%.10g", "recorded": "%.10g"}
_FIRST = ("time", "stamp", "mode", "acting", "note", "relaxed", "failed")
_LAST = ("protected", "caught", "held_back", "filter_running", "episode")


class CycleTable:
    """Where a value does not apply, its cell is empty. New columns go at the end."""

    def __init__(self, file: TextIO, hand: HandDescription, has_torque: bool) -> None:
        self._file, self._has_torque, self._episode = file, has_torque, 1
        joints, fingers = hand.joint_names, hand.finger_names
        self._no_torque = np.full(len(joints), np.nan)
        self._no_contacts = np.full((len(fingers), 2), np.nan)
        numbers = [
            *((name, "%.6g") for name in ("correction", "step_time", "latency", "margin_other")),
            *((f"margin_{kind}_{name}", "%.6g") for kind in MARGIN_KINDS for name in fingers),
            *((f"contact_{name}_{axis}", "%.6g") for name in fingers for axis in "ab"),
            *((f"{what}_{name}", form) for what, form in _PER_JOINT.items() for name in joints),
            *((name, "%.6g") for name in ("refused", "squeeze", "reserve")),
            *((f"{what}_{name}", "%.7g") for what in ("target", "applied") for name in joints),
            *((f"{kind}_{name}", "%.4g") for kind in TOUCH_KINDS[1:] for name in fingers),
        ]
        self._numbers = ",".join(form for _, form in numbers)
        head = (*_FIRST, *(name for name, _ in numbers), *_LAST)
        file.write(",".join(map(_cell, head)) + "\n")

    def add(self, reading: Reading) -> None:
        step = reading.step
        cycle, result, status = step.cycle, step.result, step.status if self._has_torque else None
        self._episode += step.new_episode
        touches = reading.touches[1:].copy()
        touches[-1] = np.radians(touches[-1])
        contacts = self._no_contacts
        if cycle.contacts is not None:
            contacts = np.where(cycle.contacts.touching[:, None], cycle.contacts[1], np.nan)
        torques = (result.nominal, result.torque) if self._has_torque else (self._no_torque,) * 2
        correction, refused, squeeze = (
            (reading.change.largest, reading.change.refused, reading.change.squeeze)
            if self._has_torque
            else (np.nan,) * 3
        )
        numbers = np.concatenate(
            (
                (correction, cycle.step_time, cycle.latency, reading.other), reading.margins,
                contacts, cycle.sample.position, *torques,
                self._no_torque if cycle.torque is None else cycle.torque,
                (refused, squeeze, status.reserve if status else np.nan),
                self._no_torque if cycle.targets is None else cycle.targets,
                cycle.sample.effort if self._has_torque else self._no_torque, touches,
            ),
            axis=None,
        )  # fmt: skip
        mode = step.status.mode if step.status else ""
        note, protected, caught, held_back = (
            ("; ".join(status.notes), f"{status.protected:d}", status.caught, status.held_back)
            if status
            else ("",) * 4
        )
        self._file.write(
            f"{step.time:.6f},{cycle.sample.time:.6f},{_cell(mode)},"
            f"{_cell('; '.join(reading.acting))},{_cell(note)},{result.relaxed},{result.failed:d},"
            f"{(self._numbers % tuple(numbers.tolist())).replace('nan', '')},{protected},"
            f"{_cell(caught)},{_cell(held_back)},{not step.filter_silent:d},{self._episode}\n"
        )


@functools.lru_cache(maxsize=256)
def _cell(text: str) -> str:
    """Quoted where needed, and never a formula to a spreadsheet."""
    text = printable(text)
    if text.lstrip().startswith(("=", "+", "-", "@")):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',;"') else text
