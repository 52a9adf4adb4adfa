import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.hand.virtual_frame import virtual_frame


def test_four_fingers_follow_the_definition():
    tips = index, middle, ring, thumb = np.random.default_rng(0).normal(size=(4, 3))
    d1, d2 = (line / np.linalg.norm(line) for line in (index - ring, middle - thumb))
    origin, rotation = virtual_frame(tips)
    assert origin == pytest.approx(tips.mean(axis=0))
    assert rotation[:, 0] == pytest.approx((d1 + d2) / np.linalg.norm(d1 + d2))
    assert rotation[:, 1] == pytest.approx((d2 - d1) / np.linalg.norm(d2 - d1))


@pytest.mark.parametrize("fingers", [3, 4, 6])
def test_it_moves_with_a_rigid_object(fingers):
    tips = np.random.default_rng(fingers).normal(size=(fingers, 3))
    turn, shift = Rotation.from_rotvec([0.3, -1.0, 0.5]).as_matrix(), np.array([1.0, 2.0, 3.0])
    origin, rotation = virtual_frame(tips)
    moved_origin, moved_rotation = virtual_frame(tips @ turn.T + shift)
    assert np.linalg.det(rotation) == pytest.approx(1.0)
    assert moved_origin == pytest.approx(turn @ origin + shift)
    assert moved_rotation == pytest.approx(turn @ rotation)


def test_only_touching_fingers_count_and_two_are_too_few():
    tips, touching = np.random.default_rng(1).normal(size=(4, 3)), np.arange(4) != 1
    assert virtual_frame(tips, touching)[1] == pytest.approx(virtual_frame(tips[touching])[1])
    with pytest.raises(InputError, match="three or more"):
        virtual_frame(tips[:2])
