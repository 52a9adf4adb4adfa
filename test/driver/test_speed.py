import numpy as np
import pytest

from allegro_safe_grasp.driver.speed import SpeedEstimator
from allegro_safe_grasp.settings import Settings

STEADY = 0.003 * np.arange(600)


def speeds(times, positions):
    estimator = SpeedEstimator(Settings())
    rows = np.reshape(positions, (len(times), -1))
    return np.array([estimator.update(t, row) for t, row in zip(times, rows, strict=True)])


@pytest.mark.parametrize("interval", [0.001, 0.003, 0.01, 0.05])
def test_a_steady_speed_at_any_rate(interval):
    times = interval * np.arange(1000)
    assert speeds(times, 2 * times)[-1] == pytest.approx(2, rel=0.01)


def test_it_lags_by_the_setting_and_half_a_period():
    assert STEADY[-1] - speeds(STEADY, STEADY**2 / 2)[-1] == pytest.approx(0.007 + 0.0015)


def test_arrival_jitter_does_not_show():
    arrivals = STEADY + np.random.default_rng(0).uniform(0, 0.0015, len(STEADY))
    assert speeds(arrivals, STEADY)[50:] == pytest.approx(1, abs=0.02)


def test_missing_samples_make_no_spike():
    times = np.delete(STEADY, np.s_[100:133])
    assert speeds(times, times)[50:] == pytest.approx(1, abs=0.02)


def test_a_burst_after_a_stall_makes_no_spike():
    arrivals = STEADY.copy()
    arrivals[100:133] = STEADY[133]
    assert speeds(arrivals, STEADY).max() < 1.2


def test_a_step_back_in_time_starts_afresh():
    times = np.tile(STEADY[:100], 2)
    assert speeds(times, times).min() == 0


def test_on_a_real_hand(shared):
    table = np.loadtxt(
        shared / "recordings/simlab_2013_joint_states.csv", delimiter=",", skiprows=1
    )
    times, positions = table[:, 0], table[:, 1:]
    estimate = speeds(times, positions)
    assert estimate[:200, :12].std(axis=0).max() < 0.15
    assert np.abs(estimate[:, 12]).max() < 2.5  # Still, and jumping: plain differences give 14.
    travelled = 0.003 * np.cumsum(estimate[:, 1])
    assert travelled == pytest.approx(positions[:, 1] - positions[0, 1], abs=0.05)
