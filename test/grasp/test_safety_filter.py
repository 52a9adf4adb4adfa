"""The filter's answers to given inputs. `test_holding.py` closes the loop."""

import numpy as np
import pytest
from hypothesis import given, settings, strategies
from support.holding import holding_loop

from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.grasp.safety_filter import SafetyFilter
from allegro_safe_grasp.hand.actuation import torque_limits
from allegro_safe_grasp.hand.contacts import Contacts
from allegro_safe_grasp.hand.sample import JointSample
from allegro_safe_grasp.settings import Settings

LIMITS = torque_limits(Settings())
ZERO = np.zeros(16)
NOTHING = Contacts.none(4)


@pytest.fixture(scope="module")
def grasp():
    """A sample and contacts of a settled grasp."""
    loop = holding_loop()
    return loop.sample, loop.contacts


class Bench:
    """A filter on a hand that stays where it is."""

    def __init__(self, position=None, changes=None):
        self.filter = SafetyFilter(Settings().replace(changes or {}))
        hand = self.filter.description
        self.position = (hand.lower + hand.upper) / 2 if position is None else position
        self.time, self.effort = 0.0, ZERO

    def step(self, nominal, contacts, cycles=1):
        for _ in range(cycles):
            self.time += 0.003
            sample = JointSample(self.time, self.position, ZERO, self.effort)
            result = self.filter.step(sample, nominal, contacts)
            self.effort = result.torque
        return result


def only(contacts, *fingers):
    return Contacts(np.isin(range(4), fingers), contacts.coordinates)


def protected(safety):
    return {name.split(",")[0] for name in safety.margins() if name.endswith("slip")}


def test_nothing_moves_until_something_is_asked(grasp):
    sample, contacts = grasp
    result = Bench(sample.position).step(None, contacts, cycles=20)
    assert not result.torque.any()
    assert result.mode == "free"


@pytest.mark.parametrize("contacts", [None, NOTHING])
def test_far_from_limits_free_mode_changes_no_bit(contacts):
    bench = Bench()
    for nominal in np.random.default_rng(0).uniform(-0.04, 0.04, (50, 16)):
        assert bench.step(nominal, contacts).torque.tobytes() == nominal.tobytes()


def test_after_a_hand_over_no_bit_is_changed_again():
    bench, nominal = Bench(), np.full(16, 0.01)
    bench.step(nominal, NOTHING)
    assert "holding the pose still" in bench.step(None, NOTHING, cycles=10).note
    assert bench.step(nominal, NOTHING, cycles=70).torque.tobytes() == nominal.tobytes()


def test_two_contacts_are_reported_and_joint_limits_still_act(grasp):
    sample, contacts = grasp
    bench = Bench(sample.position.copy())
    bench.position[9] = bench.filter.description.upper[9] - 0.02
    result = bench.step(np.full(16, 0.05), only(contacts, 0, 1))
    assert result.mode == "free"
    assert "two contacts cannot be protected" in result.note
    assert bench.filter.margins()["ring joint 1, upper limit"].active
    assert result.torque[9] < 0.04


def test_a_finger_that_loses_contact_is_pressed_back_and_then_given_up(grasp):
    sample, contacts = grasp
    bench = Bench(sample.position)
    assert bench.step(sample.effort, contacts).mode == "holding"
    assert "pressing it back" in bench.step(sample.effort, only(contacts, 0, 1, 3), 160).note
    assert protected(bench.filter) == {"index", "middle", "ring", "thumb"}
    assert bench.step(sample.effort, only(contacts, 0, 1, 3), 20).mode == "holding"
    assert protected(bench.filter) == {"index", "middle", "thumb"}
    assert bench.step(sample.effort, only(contacts, 0, 1), 320).mode == "holding"
    assert bench.step(sample.effort, only(contacts, 0, 1), 30).mode == "free"
    assert not protected(bench.filter)


def test_the_result_says_whether_and_how_well_an_object_is_protected(grasp):
    sample, contacts = grasp
    bench = Bench(sample.position)
    empty = bench.step(sample.effort, NOTHING)
    assert not empty.protected and "no fingertip feels" in empty.unprotected
    assert np.isnan(empty.reserve)
    holding = bench.step(sample.effort, contacts, cycles=100)
    assert holding.protected and holding.reserve > 0.5
    assert len(holding) == 7  # Programs unpack it.


def test_taking_hold_can_wait_for_a_request(grasp):
    sample, contacts = grasp
    bench = Bench(sample.position, {"grasp.automatic": False})
    result = bench.step(sample.effort, contacts, cycles=10)
    assert result.mode == "free"
    assert "call `grasp`" in result.note
    bench.filter.request("grasp")
    assert bench.step(sample.effort, contacts).mode == "holding"


def test_the_hand_does_not_take_hold_again_until_it_has_opened(grasp):
    sample, contacts = grasp
    bench = Bench(sample.position)
    bench.step(sample.effort, contacts)
    bench.filter.request("release")
    assert bench.step(sample.effort, contacts, cycles=900).mode == "releasing"
    assert bench.filter.outcome == (False, "the fingers opened but still report contact")
    assert not protected(bench.filter)
    assert bench.step(ZERO, NOTHING, cycles=300).mode == "free"
    assert bench.step(sample.effort, contacts).mode == "holding"


def test_grasp_says_when_no_contacts_arrive():
    bench = Bench()
    bench.filter.request("grasp")
    bench.step(None, None, cycles=900)
    ok, why = bench.filter.outcome
    assert not ok
    assert "no contacts arrived" in why


def test_switched_off_it_only_clamps(grasp):
    sample, contacts = grasp
    bench, nominal = Bench(sample.position, {"filter.enabled": False}), np.linspace(-1, 1, 16)
    assert np.array_equal(bench.step(nominal, contacts).torque, nominal.clip(-LIMITS, LIMITS))
    assert min(margin.distance for margin in bench.filter.margins().values()) < 0
    assert not any(margin.active for margin in bench.filter.margins().values())
    bench.filter.request("grasp")
    assert not bench.filter.outcome[0]


def test_mistakes_are_named():
    bench = Bench()
    with pytest.raises(InputError, match="nominal torque must be 16 numbers"):
        bench.step(np.zeros(12), None)
    with pytest.raises(InputError, match="touching must be 4 numbers"):
        bench.step(ZERO, Contacts.none(3))
    with pytest.raises(InputError, match="'grasp' or 'release'"):
        bench.filter.request("drop")
    with pytest.raises(InputError, match="snapshot"):
        bench.filter.restore(ZERO)
    with pytest.raises(InputError, match="snapshot"):
        bench.filter.restore(np.zeros_like(bench.filter.snapshot()))
    with pytest.raises(InputError, match="positive"):
        SafetyFilter(torque_limits=-LIMITS)


def test_unusable_samples_get_the_last_torque_briefly_then_none():
    bench, nominal = Bench(), np.full(16, 0.01)
    bench.step(nominal, None)
    bench.position = np.full(16, np.nan)
    assert np.array_equal(bench.step(ZERO, None, cycles=5).torque, nominal)
    assert not bench.step(nominal, None, cycles=40).torque.any()


def test_nothing_that_is_not_finite_reaches_the_solver_or_the_motors(grasp, monkeypatch):
    sample, contacts = grasp
    safety = SafetyFilter()
    safety.step(sample, sample.effort, contacts)
    settled, solve = safety.snapshot(), safety.program.solve

    def checked_solve(nominal, grip):
        assert all(np.isfinite(array).all() for array in safety.program.problem(nominal))
        return solve(nominal, grip)

    monkeypatch.setattr(safety.program, "solve", checked_solve)
    rubbish = strategies.sampled_from([np.nan, np.inf, -np.inf, 1e300, -1e5])

    @settings(derandomize=True, max_examples=150, deadline=None)
    @given(strategies.integers(0, 6), strategies.integers(0, 15), rubbish)
    def check(which, where, value):
        arrays = [np.array([sample.time + 0.003]), *sample[1:], sample.effort]
        arrays = [a.copy() for a in (*arrays, contacts.coordinates, np.array([-9.81, 0, 0]))]
        arrays[which].flat[where % arrays[which].size] = value
        time, position, velocity, effort, nominal, coordinates, gravity = arrays
        safety.restore(settled)
        result = safety.step(
            JointSample(time[0], position, velocity, effort), nominal,
            Contacts(contacts.touching, coordinates), gravity,
        )  # fmt: skip
        assert (np.abs(result.torque) <= LIMITS).all()
        assert np.isfinite(safety.snapshot()).all()

    check()
