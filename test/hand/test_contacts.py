"""`Contacts` is a pair, with optional attributes beside it."""

import copy
import pickle

import numpy as np
import pytest

from allegro_safe_grasp import Contacts
from allegro_safe_grasp.compiled import bind, kernel

FULL = Contacts(
    np.array([True, False]), np.ones((2, 2)), probability=np.array([0.9, 0.6]),
    on_link=np.array([False, True]), force=np.ones((2, 3)), doubt=np.array([0.1, 0.2]),
)  # fmt: skip


@kernel
def first_angle(contacts):
    return contacts.coordinates[0, 0]


def test_it_builds_from_and_unpacks_as_a_pair():
    touching, coordinates = FULL
    for plain in (Contacts(touching, coordinates), Contacts._make(FULL), Contacts.none(2)):
        assert len(plain) == 2 and plain.force is None and plain.details() == {}


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda c: pickle.loads(pickle.dumps(c)), Contacts._replace]
)
def test_a_copy_keeps_every_part(clone):
    assert repr(clone(FULL)) == repr(FULL) and "doubt=" in repr(FULL)


def test_any_part_can_be_replaced():
    changed = FULL._replace(touching=np.array([False, False]), doubt=None)
    assert not changed.touching.any() and changed.doubt is None and changed.force is FULL.force


def test_compiled_code_takes_it():
    assert first_angle(FULL) == bind(first_angle, FULL)() == 1.0
