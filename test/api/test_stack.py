import subprocess
import sys

# In a new process, because compiled code is loaded only once in each.
SCRIPT = """
import numpy as np
from allegro_safe_grasp import SimHand
from allegro_safe_grasp.api.stack import ControlStack
from allegro_safe_grasp.compiled import build

load, make = build.entry, ControlStack.__init__

def load_aloud(function, types):
    print(function.__module__.split(".")[1])
    return load(function, types)

def make_warm(stack, *arguments, **named):
    make(stack, *arguments, **named)
    stack.warm_up()
    build.entry = load_aloud

ControlStack.__init__ = make_warm
with SimHand() as hand:
    hand.command("ready")
    assert hand.grasp()
    hand.set_targets(np.zeros(16))
    assert hand.wait(0.3).caught and hand.hold() and hand.let_go()
    hand.set_torques(np.ones(16))
    hand.wait(0.3)
"""


def test_no_control_cycle_waits_for_the_compiler_after_warm_up():
    run = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, check=True)
    assert set(run.stdout.split()) == {"sim"}
