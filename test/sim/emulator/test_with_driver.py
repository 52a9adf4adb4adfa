"""The driver's frame code against the emulator's, for each generation and quirk."""

import numpy as np
import pytest
from support.bench import Bus, Host, Twister, connected

from allegro_safe_grasp.cli.emulate import _verdict
from allegro_safe_grasp.errors import LinkError
from allegro_safe_grasp.hand.actuation import torque_limits
from allegro_safe_grasp.hand.postures import closing_path
from allegro_safe_grasp.settings import Settings
from allegro_safe_grasp.sim.emulator.firmware import V5
from allegro_safe_grasp.sim.emulator.quirks import QUIRKS
from allegro_safe_grasp.sim.pick_up import pick_up_scene
from allegro_safe_grasp.sim.scenarios import empty_scene

GENERATIONS = {
    "v3": {"hand.version": "v3"},
    "v4": {"hand.version": "v4"},
    "v5": {"hand.version": "v5"},
    "v5B": {"hand.version": "v5", "hand.type": "B"},
    "Sense": {"hand.version": "v5", "hand.type": "Sense"},
}
APART = ("two-hands", "sense-frames")  # Quirks with tests of their own.
TORQUE = np.linspace(-0.08, 0.07, 16) + 0.005  # No two alike, so that a wrong order shows.
MOUNTING = {
    "driver.joint_offsets": list(np.linspace(-0.3, 0.3, 16)),
    "driver.joint_signs": [1, -1, -1, 1, -1, 1, 1, 1] * 2,
}


def hand_of(generation, side="right", **more):
    return Settings().replace({**GENERATIONS[generation], "hand.side": side, **more})


def check_both_directions(host, hand):
    """Angles and torques agree to a count, and closing leaves the motors without torque."""
    assert not hand.firmware.torque().any()
    coarse = isinstance(hand.firmware, V5)
    sample = host.cycle(lambda _: TORQUE)
    assert sample.position == pytest.approx(hand.firmware.position, abs=8e-4 if coarse else 5e-5)
    sample = host.run(0.6, lambda _: TORQUE)[-1]
    assert host.driver.state == "following", host.log
    assert hand.firmware.torque() == pytest.approx(TORQUE, abs=1.5e-3)
    assert hand.firmware.torque() == pytest.approx(sample.effort)
    values = host.driver.values()
    host.driver.close()
    assert not any(hand.firmware.counts) and not hand.firmware.streaming
    return values


@pytest.mark.parametrize("side", ["right", "left"])
@pytest.mark.parametrize("generation", GENERATIONS)
def test_the_compromising_twist_is_held_within_the_vendors_limits(generation, side):
    settings = hand_of(generation, side)
    (host, hand), twister = connected(settings), Twister(settings)
    host.run(0.3, twister)
    goal = -1.0 if side == "right" else 1.0
    twister.turn(goal)
    samples = host.run(1.5, twister)
    verdict = hand.judge.verdict()
    assert verdict.held and verdict.twist_rad / goal > 0.1, str(verdict)
    assert (np.abs([sample.effort for sample in samples]) <= torque_limits(settings)).all()


@pytest.mark.parametrize("generation", GENERATIONS)
def test_each_generation_with_offsets_and_signs(generation):
    host, hand = connected(hand_of(generation, **MOUNTING), scene=empty_scene)
    check_both_directions(host, hand)
    assert not hand.firmware.servo


@pytest.mark.parametrize(
    ("serial", "side"),
    [("020CR020", "right"), ("020BL016", "left"), ("030C033R", "right"), ("030AL025", "left")],
)
def test_the_vendors_calibration_files(shared, serial, side):
    calibration = {"hand.calibration": str(shared / "calibration" / f"zero_SAH{serial}.yaml")}
    check_both_directions(*connected(hand_of("v3", side, **calibration), scene=empty_scene))


@pytest.mark.parametrize(
    ("quirk", "generation"),
    [(name, v) for name, (versions, _) in QUIRKS.items() for v in versions if name not in APART],
)
def test_each_quirk(quirk, generation):
    values = check_both_directions(*connected(hand_of(generation), [quirk], empty_scene))
    assert ("pressures_pa" in values) == (generation == "v5" and quirk != "no-pressure")
    assert "faults" not in values


def test_a_pick_up_from_the_stand_is_told_as_a_grasp():
    host, hand = connected(hand_of("v4"), scene=pick_up_scene)
    path = closing_path(hand.plant.scene.description)

    def go_to(pose):
        host.run(0.8, lambda sample: 1.5 * (pose - sample.position))
        return _verdict(hand)

    go_to(path[0])
    assert "grasped the object" in (closed := go_to(path[-2])) and "to the end" in closed
    assert "and let go. The object stayed on its support" in go_to(path[0])
    assert _verdict(connected(hand_of("v4"), scene=pick_up_scene)[1]).startswith("There was no")


@pytest.mark.parametrize("servo", [False, True])
def test_an_empty_hand_on_its_stops_is_blamed_only_while_its_servo_is_on(servo):
    host, hand = connected(hand_of("v4"), scene=empty_scene)
    host.run(0.1, lambda _: np.full(16, 0.01))
    if servo:
        host.run(3.0, lambda _: np.zeros(16))
    else:
        host.driver.close()
        host.bus.run(3.0)
    assert (hand.plant.position <= hand.plant.scene.description.lower).any()
    assert hand.status()["violations"] == ["joint_limit"] * servo


def test_two_drivers_each_move_their_own_hand_on_one_bus():
    bus, both = Bus(), (hand_of("v4"), hand_of("v4", "left", **{"can.device_id": 1}))
    hands = [bus.add_hand(settings, scene=empty_scene) for settings in both]
    hosts = [Host(bus, settings) for settings in both]
    for host in hosts:
        host.driver.connect()
    for _ in range(20):
        samples = hosts[0].cycle(lambda _: TORQUE), hosts[1].cycle(lambda _: -TORQUE)
    for hand, sample, sign in zip(hands, samples, (1, -1), strict=True):
        assert hand.firmware.torque() == pytest.approx(sign * TORQUE, abs=1e-3)
        assert sample.position == pytest.approx(hand.plant.position, abs=0.02)


@pytest.mark.parametrize("quirks", [(), ("old-pressure-ids",)])
def test_pressures_follow_the_grip(quirks):
    settings = hand_of("v5")
    host, hand = connected(settings, quirks)
    host.run(0.3, Twister(settings))
    assert min(host.driver.connection.pressures) > 100
    assert host.driver.connection.pressures == pytest.approx(400 * hand.firmware.tip_force, abs=1)


@pytest.mark.parametrize(
    ("real", "believed", "quirks", "message"),
    [
        (hand_of("v4"), hand_of("v5"), (), "hand.version"),
        (hand_of("v5"), hand_of("v4"), (), "hand.version"),
        (hand_of("v5"), hand_of("v4"), ("no-info",), "hand.version"),
        (hand_of("v4"), hand_of("v5"), ("no-info", "short-serial"), "hand.version"),
        (hand_of("v3"), hand_of("v4"), (), "hand.version"),
        (hand_of("v4"), hand_of("v3"), (), "hand.version"),
        (hand_of("v4", "left"), hand_of("v4"), (), "hand.side"),
        (hand_of("v5", "left"), hand_of("v5"), (), "hand.side"),
        (hand_of("v5B"), hand_of("v5"), (), "hand.type"),
        (hand_of("Sense"), hand_of("v5"), (), "set hand.type to Sense"),
        (hand_of("Sense"), hand_of("v5B"), (), "set hand.type to Sense"),
        (hand_of("v5"), hand_of("v5"), ("sense-frames",), "set hand.type to Sense"),
        (hand_of("v5"), hand_of("Sense"), (), "set hand.type to A"),
        (hand_of("Sense", "left"), hand_of("Sense"), (), "hand.side"),
        (hand_of("v4", **{"can.device_id": 1}), hand_of("v4"), (), "can.device_id"),
    ],
)
def test_the_wrong_hand_is_refused_and_never_driven(real, believed, quirks, message):
    bus = Bus()
    hand = bus.add_hand(real, quirks, empty_scene)
    with pytest.raises(LinkError, match=message):
        Host(bus, believed).driver.connect()
    assert hand.driven == 0 and not hand.firmware.servo


def test_a_sense_left_in_position_mode_never_takes_our_zeros_for_a_target():
    bus, settings = Bus(), hand_of("Sense")
    firmware = bus.add_hand(settings, scene=empty_scene).firmware
    firmware.servo, receive, read_as_angles = True, firmware.receive, []

    def watched(can_id, data):
        if 0x180 <= can_id <= 0x18C or can_id == 0x100:
            read_as_angles.append(firmware.position_mode)
        return receive(can_id, data)

    firmware.receive = watched
    assert firmware.position_mode and firmware.torque().any()
    host = Host(bus, settings)
    host.driver.connect()
    assert "unknown_frames" not in check_both_directions(host, bus.hands[0])
    assert read_as_angles and not any(read_as_angles)
    assert not [line for line in host.log if not line.startswith("info")]


def test_a_sense_that_streams_only_with_its_servo_on_is_still_found_out():
    bus = Bus()
    hand = bus.add_hand(hand_of("Sense"), ["stream-needs-servo"], empty_scene)
    with pytest.raises(LinkError, match=r"set hand\.type to Sense"):
        Host(bus, hand_of("v5B")).driver.connect()
    assert not hand.firmware.servo
