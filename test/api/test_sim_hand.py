import numpy as np
import pytest

from allegro_safe_grasp import Settings, SimHand
from allegro_safe_grasp.api.interface import script_settings
from allegro_safe_grasp.envs import close_fingers
from allegro_safe_grasp.errors import ConfigError, InputError, LinkError

NAMES = [f"joint_{number}" for number in range(16)]


@pytest.fixture
def holding():
    with SimHand() as hand:
        close_fingers(hand)
        hand.set_support(False)
        hand.wait(0.1)
        yield hand


def open_slowly(hand):
    grip = hand.state.applied_targets
    for share, _ in enumerate(hand.loop(20, 1.5)):
        hand.set_targets(grip * (1 - share / 40))


def test_protection_is_catch_unless_the_user_asks_for_strict(tmp_path):
    (tmp_path / "lab.yaml").write_text("filter.protection: strict")
    strict = {"filter.protection": "strict"}
    for settings in (None, Settings(), {"hand.side": "left"}):
        assert script_settings(settings, None).filter.protection == "catch"
    for settings in (strict, Settings().replace(strict), tmp_path / "lab.yaml"):
        assert script_settings(settings, None).filter.protection == "strict"
    assert script_settings(None, "strict").filter.protection == "strict"
    with pytest.raises(ConfigError, match="catch"):
        script_settings(None, "loose")


def test_bad_commands_are_refused_and_the_ball_is_kept(holding):
    grip = holding.state.applied_targets
    for bad, cause in [
        (np.zeros(15), "16 numbers"),
        (np.zeros((1, 16)), "16 numbers"),
        ("open", "16 numbers"),
        ([0.0] * 15 + [np.inf], "entry 15 is inf"),
        (dict.fromkeys([*NAMES, "elbow"], 0.0), "unknown joint 'elbow'"),
        (dict.fromkeys(NAMES[1:], 0.0), "is missing"),
    ]:
        for send in (holding.set_targets, holding.set_torques):
            with pytest.raises(InputError, match=cause):
                send(bad)
    with pytest.raises(InputError, match="seconds"):
        holding.wait(np.nan)
    with pytest.raises(InputError, match="rate"):
        holding.loop(0)
    fingers = slice(12)  # The thumb is at its torque limit, so its applied target moves with it.
    assert holding.wait(0.2).applied_targets[fingers] == pytest.approx(grip[fingers])
    assert not holding.dropped


def test_targets_by_name_reach_their_joints_and_the_loop_keeps_its_rate():
    with SimHand(scene="empty") as hand:
        targets = hand.state.position + np.linspace(0.0, 0.15, 16)
        hand.set_targets(dict(reversed(list(zip(NAMES, targets, strict=True)))))
        times = [state.time for state in hand.loop(30, 0.5)]
        assert times == pytest.approx(np.arange(15) / 30, abs=0.0016)
        assert hand.state.time == pytest.approx(0.5, abs=0.0016)
        assert hand.state.position == pytest.approx(targets, abs=0.03)


def test_hold_keeps_the_ball_against_a_slow_opening_until_let_go(holding):
    assert holding.hold()
    open_slowly(holding)
    assert not holding.dropped and holding.state.held_back
    assert holding.let_go()
    holding.wait(0.5)
    assert holding.dropped


def test_the_targets_after_grasp_keep_the_ball_and_those_after_release_stay_open():
    with SimHand() as hand:
        hand.command("ready")
        assert hand.grasp()
        hand.set_support(False)
        assert hand.wait(0.3).protected and not hand.dropped
        assert hand.release()
        assert not hand.wait(0.3).contacts.touching.any() and hand.dropped


def test_stop_makes_the_hand_limp_until_reset(holding):
    assert holding.stop()
    assert not holding.wait(0.05).effort.any()
    with pytest.raises(LinkError, match="reset"):
        holding.set_targets(np.zeros(16))
    assert holding.reset() and not holding.wait(0.05).effort.any()
    holding.command("home")
    assert holding.wait(0.05).effort.any()


def test_gravity_turns_the_simulated_hand_and_its_compensation():
    with SimHand(scene="empty") as hand:
        hand.command("gravcomp")
        before = hand.wait(0.02)
        hand.set_gravity([9.81, 0.0, 0.0])
        after = hand.wait(0.2)
        assert after.effort[[1, 5, 9]] == pytest.approx(-before.effort[[1, 5, 9]], rel=0.1)
        assert after.position == pytest.approx(before.position, abs=0.02)
