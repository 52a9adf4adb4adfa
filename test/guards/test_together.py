"""What the guards remember is copied, reset and replayed with the filter."""

import copy
import pickle

import numpy as np
from support.guarded import CATCH, servo_loop

from allegro_safe_grasp.bags.format.setup import Setup
from allegro_safe_grasp.bags.record.recording import Recording
from allegro_safe_grasp.cli.main import main

SHAKY = CATCH | {"controller.joint_stiffness": 3.0, "controller.joint_damping": 0.2}


def troubled_loop():
    loop, joints = servo_loop(SHAKY)
    joints.set_target(loop.plant.scene.start + 0.1)
    loop.temperatures = np.full(16, 68.0)
    return loop


def test_copies_go_on_alike_and_a_reset_or_a_switch_forgets():
    loop = troubled_loop()
    loop.run(1.8)
    sample, nominal, safety = loop.sample, np.full(16, 0.3), loop.filter
    sample = sample._replace(time=sample.time + 0.003)
    copies = [copy.deepcopy(safety), pickle.loads(pickle.dumps(safety))]
    expected = safety.step(sample, nominal, None)
    assert {"heat", "shaking"} <= set(expected.guards)
    for other in copies:
        result = other.step(sample, nominal, None)
        assert (result.torque == expected.torque).all() and result.note == expected.note
    copies[0].reset()
    copies[1].retune(loop.settings.replace({"guards.heat": False, "guards.shaking": False}))
    for other in copies:
        assert not {"heat", "shaking"} & set(other.step(sample, nominal, None).guards)


def test_a_bag_replays_with_its_temperatures(tmp_path, capsys):
    loop = troubled_loop()
    setup = Setup.capture(loop.settings, loop.filter.description, loop.limits)
    loop.recording = Recording(tmp_path / "bag", setup)
    loop.run(1.0)
    loop.recording.close()
    main(["replay", str(tmp_path / "bag")])
    assert "The replayed torque is the recorded one" in capsys.readouterr().out
