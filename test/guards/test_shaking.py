"""Gains that would shake the hand are warned of, and shaking from any controller is damped."""

import logging
import re

import numpy as np
import pytest
from support.guarded import CATCH, OnTheWire, first_times, servo_loop
from support.holding import watch

from allegro_safe_grasp import JointController, Settings
from allegro_safe_grasp.cli.main import main
from allegro_safe_grasp.controllers.joint import _warn_once
from allegro_safe_grasp.guards.gains import gains_warning


def gains(stiffness, damping):
    return {"controller.joint_stiffness": stiffness, "controller.joint_damping": damping}


def swing(loop, seconds):
    angles = watch(loop, lambda loop: loop.plant.position)
    loop.run(seconds)
    return np.ptp(angles, axis=0).max()


def stepped(changes):
    loop, joints = servo_loop(changes)
    joints.set_target(loop.plant.scene.start + 0.1)
    return loop


@pytest.mark.parametrize("protection", ["strict", "catch"])
@pytest.mark.parametrize("pair", [(3.0, 0.2), (10.0, 0.1)])
def test_a_servo_that_shakes_is_damped_within_2_s_and_reaches_its_target(pair, protection):
    loop = stepped(gains(*pair) | {"filter.protection": protection})
    loop.run(2.0)
    assert "shaking" in loop.result.guards and "lower the controller's gains" in loop.result.note
    assert swing(loop, 2.0) < 0.01
    assert loop.plant.position == pytest.approx(loop.plant.scene.start + 0.1, abs=0.03)


def test_switched_off_it_shakes_on():
    loop = stepped(gains(3.0, 0.2) | CATCH | {"guards.shaking": False})
    loop.run(2.0)
    assert swing(loop, 0.5) > 0.05 and "shaking" not in loop.result.guards


@pytest.mark.parametrize("period", [0.003, 0.01])
def test_a_torque_that_swings_with_no_feedback_is_damped_at_any_rate(period):
    loop, joints = servo_loop(CATCH | {"hand.period": period}, "plain")
    wave = lambda time: 0.15 * np.sin(2 * np.pi * 8 * time) * np.eye(16)[3]  # noqa: E731
    loop.controller = lambda sample, _: joints.step(sample) + wave(sample.time)
    loop.run(0.4)
    before = swing(loop, 0.4)
    loop.run(1.2)
    assert swing(loop, 0.4) < before / 5 and "index joint 3" in loop.result.note


@pytest.mark.parametrize("on", [True, False])
def test_the_emulators_lag_makes_good_gains_shake(on):
    wire = OnTheWire(gains(2.0, 0.07) | {"guards.shaking": on})
    wire.host.inject("lag")
    wire.run(3.0, wire.start + 0.1)
    assert (np.ptp(wire.run(0.5, wire.start + 0.1), axis=0).max() < 0.03) == on
    assert ("which shook" in wire.note) == on


def test_waving_and_random_targets_are_left_alone():
    (loop, joints), random = servo_loop(CATCH), np.random.default_rng(0)
    first, start, hand = first_times(loop), loop.plant.scene.start, loop.filter.description
    for _ in range(100):
        joints.set_target(start + 0.15 * np.sin(2 * np.pi * 2 * loop.time))
        loop.run(0.03)
    for _ in range(100):
        joints.set_target(random.uniform(hand.lower, hand.upper))
        loop.run(0.05)
    assert "shaking" not in first


def test_check_and_the_controller_warn_and_the_suggested_gains_are_calm(capsys, caplog):
    bad = gains(3.0, 0.21)
    assert main(["check", "--offline", *(f"--set={key}={bad[key]}" for key in bad)]) == 0
    said = capsys.readouterr().out
    assert said.startswith("warning configuration") and "joint_damping" in said
    _warn_once.cache_clear()
    with caplog.at_level(logging.WARNING):
        JointController(Settings().replace(bad))
    assert "joints shake" in caplog.text

    suggested = gains(*map(float, re.search(r"try ([\d.]+) and ([\d.]+),", said).groups()))
    assert not gains_warning(Settings().replace(suggested))
    loop = stepped(suggested | CATCH | {"guards.shaking": False})
    loop.run(1.0)
    assert swing(loop, 0.5) < 0.002


def test_the_warning_follows_the_model():
    assert not gains_warning(Settings())
    assert not gains_warning(Settings().replace(gains(3.0, 0.2) | {"model.rotor_inertia": [0.01]}))
    assert not gains_warning(Settings().replace(gains(2.0, 0.07)))
    assert gains_warning(Settings().replace(gains(2.0, 0.07) | {"model.delay": 10.5}))
