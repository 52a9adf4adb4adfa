"""What the filter says is true, and a small flaw in its input does not cost the object."""

import copy
import dataclasses
import pickle

import numpy as np
import pinocchio as pin
import pytest
from support.holding import holding_loop, watch

from allegro_safe_grasp import GraspController, Limit, SafetyFilter, Settings
from allegro_safe_grasp.errors import InputError
from allegro_safe_grasp.grasp.program import solve
from allegro_safe_grasp.sim.loop import Loop
from allegro_safe_grasp.sim.scenarios import twist_scene
from allegro_safe_grasp.sim.trials.everyday import EverydayDraw, close_hand, everyday_loop, misuse
from allegro_safe_grasp.sim.twist import twist_loop


class Source:
    def __init__(self, step):
        self.step = step


def pinched():
    loop = everyday_loop(EverydayDraw.pinch(1, Settings()), Settings())
    assert loop.ask("grasp") == (True, "holding with 2 fingertips")
    loop.plant.set_support(False)
    loop.run(0.3)
    return loop


def test_without_contacts_nothing_is_protected_and_an_emptied_hand_comes_to_rest():
    loop = holding_loop()
    loop.tactile = Source(lambda sample: None)
    loop.run(0.05)
    assert not loop.result.protected and "no fresh contacts" in loop.result.unprotected
    loop.plant.push(np.array([30.0, 0.0, 0.0]))
    loop.run(1.5)
    speeds = watch(loop, lambda loop: np.abs(loop.plant.velocity).max())
    loop.run(0.5)
    hand, angles = loop.filter.description, loop.plant.position
    assert loop.judge.dropped and max(speeds) < 0.2 and "the pose still" in loop.result.note
    assert (hand.lower < angles).all() and (angles < hand.upper).all()


def test_a_normal_that_steps_and_stays_is_believed():
    loop = holding_loop()
    true = loop.tactile

    def stepped(sample):
        contacts = true.step(sample)
        contacts.coordinates[1, 0] += 0.75
        return contacts

    loop.tactile = Source(stepped)
    loop.run(0.3)
    assert "usable contacts" not in loop.result.note and not loop.judge.dropped


def test_a_time_stamp_that_goes_back_costs_no_pinch():
    loop = pinched()
    read, modes = loop._driver.read, watch(loop, lambda loop: loop.result.mode)
    loop._driver.read = lambda: (sample := read())._replace(time=sample.time - 0.005)
    loop.run(0.5)
    assert set(modes) == {"holding"} and not loop.judge.dropped


def test_gravity_that_is_not_finite_is_named_and_the_last_one_used():
    loop = holding_loop()
    step = loop.filter.step
    loop.filter.step = lambda *inputs, **named: step(*inputs, np.full(3, np.nan), **named)
    loop.run(0.5)
    assert "gravity is not finite" in loop.result.note and loop.judge.verdict().held


def test_while_it_is_protected_no_slip_margin_is_negative():
    draw, least = dataclasses.replace(EverydayDraw.from_seed(70000, Settings()), seconds=2.0), []
    loop = everyday_loop(draw, Settings())
    close_hand(loop, draw.closing)

    def look(loop):
        if loop.result.protected:
            margins = loop.filter.margins()
            least.append(min(margins[name].distance for name in margins if name.endswith("slip")))

    loop.observers.append(look)
    misuse(loop, draw)
    assert len(least) > 100 and min(least) > -1e-4


def test_a_squeeze_that_does_not_settle_is_said_and_is_no_protection(monkeypatch):
    loop = holding_loop()
    prepare = loop.filter.program._prepare
    monkeypatch.setattr(loop.filter.program, "_prepare", lambda *a: (False, *prepare(*a)[1:]))
    loop.step()
    assert "squeeze could not be worked out" in loop.result.note and not loop.result.protected


def test_a_gentle_controller_is_followed_however_long_it_has_waited():
    settings = Settings().replace({"controller.squeeze": 5.0})
    firm, controller = GraspController(Settings()), GraspController(settings)
    for each in (firm, controller):
        each.set_goal(np.zeros(3), np.eye(3))
    loop = Loop(twist_scene(settings), settings, firm.step)
    loop.run(0.4)
    loop.controller = controller.step
    loop.run(6.0)
    controller.set_goal(np.zeros(3), pin.exp3(np.array([0.3, 0.0, 0.0])))
    loop.run(1.5)
    assert loop.judge.twist() == pytest.approx(0.3, abs=0.06)


def test_a_controller_that_is_held_back_is_told_why_and_what_to_do():
    loop = holding_loop(twist=-1.5, seconds=2.0)
    assert "holding the controller back at" in loop.result.held_back or (
        solve.RESERVE in loop.result.held_back
    )
    assert "`catch`" in loop.result.held_back and loop.result.held_back in loop.result.note


def test_one_note_does_not_hide_another():
    loop = holding_loop(changes={"filter.least_reserve": 3.0})
    loop.controller = None
    loop.run(0.1)
    assert "no fresh nominal torque" in loop.result.note and "little in reserve" in loop.result.note


@pytest.mark.parametrize("name", ["table gap", "table clearance"])
def test_grasp_reports_a_users_broken_limit_whatever_its_name(name):
    def broken(hand, grasp):
        return [Limit(name, -0.01, 0.0, np.append(grasp.joint_acceleration[0, :-1], 1e5))]

    loop = twist_loop(Settings(), 0.0)
    loop.filter = SafetyFilter(loop.settings, constraints=[broken])
    loop.run(0.3)
    ok, why = loop.ask("grasp")
    assert not ok and name in why


def test_the_reserve_answers_as_fast_at_500_hz():
    reserves = []
    for period in (0.003, 0.002):
        loop = holding_loop(seconds=0.6, changes={"hand.period": period})
        before, loop.filter.program.system.contacts.reserve[0] = loop.result.reserve, 0.0
        loop.run(0.06)
        reserves.append(loop.result.reserve / before)
    assert 0.2 < reserves[0] < 0.7 and reserves[1] == pytest.approx(reserves[0], rel=0.15)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda it: pickle.loads(pickle.dumps(it))])
def test_a_copy_answers_as_the_filter_does_and_apart_from_it(clone):
    loop = holding_loop()
    twin, sample = clone(loop.filter), loop.sample._replace(time=loop.time + 0.003)
    own, other = (each.step(sample, None, loop.contacts) for each in (loop.filter, twin))
    assert np.array_equal(own.torque, other.torque) and other.mode == "holding"
    twin.reset()
    assert np.array_equal(twin.snapshot(), SafetyFilter(loop.settings).snapshot(), equal_nan=True)
    assert loop.filter.step(sample, None, loop.contacts).mode == "holding"


def test_a_damaged_snapshot_is_refused_and_changes_nothing():
    safety = holding_loop().filter
    good = safety.snapshot()
    for place in range(2, len(good), 37):
        damaged = good.copy()
        damaged[place] = 1e18
        with pytest.raises(InputError, match="damaged"):
            safety.restore(damaged)
    assert np.array_equal(safety.snapshot(), good)
