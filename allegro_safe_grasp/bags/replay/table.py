"""The source for a joint log that was saved as a table."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from allegro_safe_grasp.arrays import Array
from allegro_safe_grasp.bags.read.options import Options
from allegro_safe_grasp.bags.replay.assembled import EXAMINED, Assembled, Stream
from allegro_safe_grasp.bags.replay.configuration import Configuration, for_side
from allegro_safe_grasp.bags.tables.log import read_joint_log
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.hand.generation import generation_of


class TableRows(Assembled):
    """One cycle for each row.

    Attributes:
        log: The table's numbers.
    """

    def __init__(self, path: Path, options: Options) -> None:
        super().__init__(path, "")
        configuration = Configuration(None, options.changes)
        self.log = log = read_joint_log(path, configuration.description, options)
        changes = for_side(options.changes, log.side, self.notes)
        self.configuration = Configuration(None, changes)
        self.length, unit = len(log.time), log.effort_unit
        self.skipped.update(log.left_out)
        self.notes += log.notes
        if unit == "ma":
            motors = generation_of(self.configuration.settings.hand).motors.values()
            if not any(each.by_current for each in motors):
                raise InputError(
                    f"{path}: its efforts are currents, and only a v5 is commanded in current; "
                    "give --set hand.version=v5, or --effort-unit"
                )
            unit = "counts"
        efforts = np.zeros((0, 0)) if log.effort is None or not log.effort.any() else log.effort
        early = slice(EXAMINED)
        options = options._replace(effort_unit=unit)
        self._examine((), np.diff(log.time[early]), log.position[early], efforts, options)

    def applied_torque(self) -> Array:
        """For each row, the torque that the motors got, N m; zero if the table has no efforts."""
        if self._efforts is None or self.log.effort is None:
            return np.zeros_like(self.log.position)
        return self._efforts.applied(self.log.effort)

    def rows(self) -> Iterator[tuple[int, int, Array]]:
        log, none = self.log, np.zeros(self.log.position.shape[1])
        for row, position in enumerate(log.position):
            time = round(float(log.time[row]) * 1e9)
            if log.targets is not None:
                yield time, Stream.TARGETS, log.targets[row]
            effort = none if log.effort is None else log.effort[row]
            yield time, Stream.STATES, np.concatenate((position, effort))
