"""From the path that a user gives to the source that reads it."""

import contextlib
import functools
from collections.abc import Iterator
from pathlib import Path

from allegro_safe_grasp.bags.format.setup import Setup
from allegro_safe_grasp.bags.read.bag import Bag, open_bag
from allegro_safe_grasp.bags.read.options import Options
from allegro_safe_grasp.bags.read.survey import Survey
from allegro_safe_grasp.bags.replay.configuration import Configuration, for_side
from allegro_safe_grasp.bags.replay.cycles import RecordedCycles
from allegro_safe_grasp.bags.replay.source import Source
from allegro_safe_grasp.bags.replay.table import TableRows
from allegro_safe_grasp.bags.replay.topics import StandardTopics
from allegro_safe_grasp.bags.tables.log import is_table
from allegro_safe_grasp.errors import InputError


@contextlib.contextmanager
def open_source(path: str | Path, options: Options) -> Iterator[Source]:
    """The cycles of a bag or of a table.

    Args:
        path: A bag's folder, one of its files, or a table.
        options: The user's flags.

    Raises:
        InputError: It cannot be read, or it is not clear which hand or unit is meant.
    """
    path = Path(path).expanduser()
    if is_table(path):
        if options.topic:
            raise InputError(f"--topic is for a bag, and {path} is a table; use --joints")
        yield TableRows(path, options)
        return
    if options.angle_unit or options.time_unit or options.rate:
        raise InputError("--angle-unit, --time-unit and --rate are for a table, not for a bag")
    with open_bag(path) as bag:
        yield _from_bag(bag, options)


def _from_bag(bag: Bag, options: Options) -> Source:
    """The filter's own record if the bag has one, and else its standard topics."""
    survey = Survey(bag, options.progress)

    @functools.cache
    def setup(topic: str) -> Setup | None:
        return next(map(Setup.parse, survey.setups(topic).values()), None)

    @functools.cache
    def configure(topic: str) -> Configuration:
        return Configuration(setup(topic), options.changes)

    hand = survey.choose(options, lambda topic: configure(topic).description)
    notes: list[str] = []
    source: Source
    if survey.has_cycles(hand.topic):
        source = RecordedCycles(survey, hand.topic, options.changes)
    else:
        changes = for_side(options.changes, "" if setup(hand.topic) else hand.side, notes)
        source = StandardTopics(survey, hand, Configuration(setup(hand.topic), changes), options)
    if others := [each for each in survey.fitting if each != hand]:
        flag = "--joints" if any(each.topic == hand.topic for each in others) else "--topic"
        labels = ", ".join(map(survey.label, others))
        notes.append(f"The hand that is judged is on {survey.label(hand)}.")
        notes.append(f"Not judged, unless named with {flag}: {labels}.")
    source.notes[:0], source.damaged = notes, bag.damaged
    source.missed = survey.missed(hand.topic)
    return source
