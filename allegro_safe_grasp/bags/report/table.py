"""The CSV file: one row a cycle."""

import functools
from typing import TextIO

import numpy as np

from allegro_safe_grasp.bags.read.survey import printable
from allegro_safe_grasp.bags.report.readings import MARGIN_KINDS, Reading
from allegro_safe_grasp.hand.description import HandDescription

_PER_JOINT = {"position": "%.7g", "nominal": "%.10g", "safe": "%.10g", "recorded": "%.10g"}


class Table:
    """Writes to `file`. Where a value does not apply, its cell is empty."""

    def __init__(self, file: TextIO, hand: HandDescription, has_torque: bool) -> None:
        self._file, self._has_torque = file, has_torque
        joints, fingers = hand.joint_names, hand.finger_names
        self._no_torque = np.full(len(joints), np.nan)
        self._no_contacts = np.full((len(fingers), 2), np.nan)
        numbers = [
            *((name, "%.6g") for name in ("correction", "step_time", "latency", "margin_other")),
            *((f"margin_{kind}_{name}", "%.6g") for kind in MARGIN_KINDS for name in fingers),
            *((f"contact_{name}_{axis}", "%.6g") for name in fingers for axis in "ab"),
            *((f"{what}_{name}", form) for what, form in _PER_JOINT.items() for name in joints),
        ]
        self._numbers = ",".join(form for _, form in numbers)
        head = ("time", "stamp", "mode", "acting", "note", "relaxed", "failed")
        file.write(",".join(map(_cell, [*head, *(name for name, _ in numbers)])) + "\n")

    def add(self, reading: Reading) -> None:
        time, _, cycle, result, _ = reading.step
        contacts = self._no_contacts
        if cycle.contacts is not None:
            contacts = np.where(cycle.contacts.touching[:, None], cycle.contacts[1], np.nan)
        torques = (result.nominal, result.torque) if self._has_torque else (self._no_torque,) * 2
        correction = reading.correction if self._has_torque else np.nan
        numbers = np.concatenate(
            (
                (correction, cycle.step_time, cycle.latency, reading.other), reading.margins,
                contacts, cycle.sample.position, *torques,
                self._no_torque if cycle.torque is None else cycle.torque,
            ),
            axis=None,
        )  # fmt: skip
        self._file.write(
            f"{time:.6f},{cycle.sample.time:.6f},{result.mode},{_cell('; '.join(reading.acting))},"
            f"{_cell(result.note if self._has_torque else '')},{result.relaxed},{result.failed:d},"
            f"{(self._numbers % tuple(numbers.tolist())).replace('nan', '')}\n"
        )


@functools.lru_cache(maxsize=256)
def _cell(text: str) -> str:
    """Quoted where needed, and never a formula to a spreadsheet."""
    text = printable(text)
    if text.lstrip().startswith(("=", "+", "-", "@")):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',;"') else text
