"""The network that feels contacts: its weights, their file, and one compiled forward pass.

Every finger runs the same layers. `own` encodes the finger's inputs. It gathers a message from each
other finger, and a gated recurrent unit (GRU) keeps its memory. After a second round of messages,
`contact` says whether it touches, and `normal` says where. `sim/training/fit.py` trains the same
layers in PyTorch.
"""

import math
import zipfile
import zlib
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from allegro_safe_grasp.arrays import Floats
from allegro_safe_grasp.compiled import kernel, vectorised
from allegro_safe_grasp.errors import ConfigError
from allegro_safe_grasp.hand.vectors import add, load, scale, store, unit
from allegro_safe_grasp.tactile.coverage import CONDITIONS
from allegro_safe_grasp.tactile.features import BALL, FINGERS, OWN, PAIR, Features

FORMAT = 1  # Of the weights' file. Raise it when the inputs or the layers change.
BUILT_IN = Path(__file__).with_name("weights.npz")
WIDTH = 64  # Units in each layer.
# The outputs of `contact`: five logits, and a correction of the residual force (N).
TIP, LINK, FINGER, SLIP, SUPPORT, FORCE = range(6)
# The outputs of `normal`, after a direction: the logit of the ball's share, and log(doubt).
BALL_SHARE, DOUBT = 3, 4
# The inputs and the outputs of each layer.
LAYERS = {
    "own": (OWN, WIDTH), "pair": (PAIR, WIDTH), "send": (WIDTH, WIDTH), "mix": (2 * WIDTH, WIDTH),
    "gates": (WIDTH, 3 * WIDTH), "recall": (WIDTH, 3 * WIDTH), "pair_again": (PAIR, WIDTH),
    "send_again": (WIDTH, WIDTH), "head": (3 * WIDTH, WIDTH), "contact": (WIDTH, FORCE + 3),
    "with_ball": (WIDTH + BALL, WIDTH), "normal": (WIDTH, DOUBT + 1),
}  # fmt: skip


class Weights(NamedTuple):
    """Each layer is (inputs + 1, outputs), with the bias last.

    Attributes:
        own_scale, pair_scale, ball_scale: Two rows: each input's usual value, and 1 / its spread.
        covered: Two rows: the least and the most of each of `CONDITIONS` in the training data.
    """

    own: Floats
    pair: Floats
    send: Floats
    mix: Floats
    gates: Floats
    recall: Floats
    pair_again: Floats
    send_again: Floats
    head: Floats
    contact: Floats
    with_ball: Floats
    normal: Floats
    own_scale: Floats
    pair_scale: Floats
    ball_scale: Floats
    covered: Floats

    def save(self, path: Path) -> None:
        """Write a NumPy archive, which holds nothing but numbers."""
        with path.open("wb") as file:
            np.savez_compressed(file, format=FORMAT, **self._asdict())


def load_weights(path: str = "") -> Weights:
    """The weights in that file, or the built-in ones. Raises `ConfigError` if they are unusable."""
    file = Path(path).expanduser() if path else BUILT_IN
    try:
        return _read(file, file.stat().st_mtime_ns)
    except OSError as error:
        raise ConfigError(f"tactile.weights: cannot read {file}: {error.strerror}") from error
    except (ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise ConfigError(
            f"tactile.weights: {file} is damaged, or is not a file of weights for this release; "
            "make one with `allegro-safe-grasp train`"
        ) from error


@lru_cache(maxsize=4)
def _read(file: Path, _changed_at: int) -> Weights:
    shapes = [(inputs + 1, outputs) for inputs, outputs in LAYERS.values()]
    shapes += [(2, count) for count in (OWN, PAIR, BALL, len(CONDITIONS))]
    with file.open("rb") as opened, np.load(opened, allow_pickle=False) as archive:
        arrays = [np.ascontiguousarray(archive[name], np.float32) for name in Weights._fields]
        usable = archive["format"] == FORMAT and [each.shape for each in arrays] == shapes
    if not (usable and all(np.isfinite(each).all() for each in arrays)):
        raise ValueError("wrong format, shapes or values")
    return Weights(*arrays)


class Units(NamedTuple):
    """The values in the network. Only `memory` lasts from one update to the next.

    Attributes:
        contact, normal: The outputs. Vectors are as each finger sees them.
    """

    memory: Floats
    pairs: Floats
    own: Floats
    mixed: Floats
    sent: Floats
    head: Floats
    contact: Floats
    normal: Floats
    inputs: Floats
    gates: Floats
    recalled: Floats

    @classmethod
    def empty(cls) -> "Units":
        shapes = [(FINGERS, WIDTH), (FINGERS, FINGERS - 1, PAIR), *[(FINGERS, WIDTH)] * 4]
        shapes += [(FINGERS, FORCE + 3), (FINGERS, DOUBT + 1), *[(3 * WIDTH,)] * 3]
        return cls(*(np.zeros(shape, np.float32) for shape in shapes))


@kernel
def feel_contacts(weights: Weights, units: Units, features: Features) -> None:
    """Update the memory from `features.own` and `features.pair`, and fill `units.contact`."""
    inputs = units.inputs
    for i in range(FINGERS):
        for k in range(FINGERS - 1):
            _normalise(weights.pair_scale, features.pair[i, k], units.pairs[i, k])
        _normalise(weights.own_scale, features.own[i], inputs)
        _layer(weights.own, inputs, units.own[i], 0.0)
        _layer(weights.send, units.own[i], units.sent[i], -math.inf)
    for i in range(FINGERS):
        _gather(weights.pair, units, i)
        _copy(units.own[i], inputs[WIDTH:])
        _layer(weights.mix, inputs, units.mixed[i], 0.0)
        _remember(weights, units, i)
    for i in range(FINGERS):
        _layer(weights.send_again, units.memory[i], units.sent[i], -math.inf)
    for i in range(FINGERS):
        _gather(weights.pair_again, units, i)
        _copy(units.mixed[i], inputs[WIDTH:])
        _copy(units.memory[i], inputs[2 * WIDTH :])
        _layer(weights.head, inputs, units.head[i], 0.0)
        _layer(weights.contact, units.head[i], units.contact[i], -math.inf)
        for axis in range(3):
            units.contact[i, FORCE + axis] += features.own[i, axis]


@kernel
def feel_normals(weights: Weights, units: Units, features: Features) -> None:
    """After `feel_contacts`, fill `units.normal`. Its direction is blended with the ball's."""
    for i in range(FINGERS):
        _copy(units.head[i], units.inputs)
        _normalise(weights.ball_scale, features.ball[i], units.inputs[WIDTH:])
        _layer(weights.with_ball, units.inputs, units.gates, 0.0)
        out = units.normal[i]
        _layer(weights.normal, units.gates, out, -math.inf)
        share = sigmoid(out[BALL_SHARE])
        guess = unit((float(out[0]), float(out[1]), float(out[2])))
        store(out, unit(add(scale(1 - share, guess), scale(share, load(features.ball[i])))))


@kernel
def sigmoid(logit: float) -> float:
    """The probability that a logit stands for."""
    return 1.0 / (1.0 + math.exp(-logit))


@kernel
def _normalise(scales: Floats, values: Floats, out: Floats) -> None:
    """Centre and scale the inputs, and compress the large ones."""
    for k in range(len(values)):
        value = (values[k] - scales[0, k]) * scales[1, k]
        out[k] = value / math.sqrt(1.0 + abs(value))


@vectorised
def _layer(weights: Floats, inputs: Floats, out: Floats, floor: float) -> None:
    """`out = max(inputs @ weights + bias, floor)`. Longer `inputs` and `out` are partly used."""
    count, width = weights.shape[0] - 1, weights.shape[1]
    for k in range(width):
        out[k] = weights[count, k]
    for j in range(count):
        value = inputs[j]
        if value != 0.0:
            for k in range(width):
                out[k] += value * weights[j, k]
    for k in range(width):
        out[k] = max(out[k], np.float32(floor))


@kernel
def _gather(weights: Floats, units: Units, i: int) -> None:
    """Put the sum of the other fingers' messages to finger `i` at the start of `units.inputs`."""
    units.inputs.fill(0.0)
    for k in range(FINGERS - 1):
        _layer(weights, units.pairs[i, k], units.gates, -math.inf)
        sent = units.sent[(i + k + 1) % FINGERS]
        for a in range(WIDTH):
            units.inputs[a] += max(units.gates[a] + sent[a], np.float32(0.0))


@kernel
def _remember(weights: Weights, units: Units, i: int) -> None:
    """One step of the GRU, with PyTorch's order of gates."""
    memory, gates, recalled = units.memory[i], units.gates, units.recalled
    _layer(weights.gates, units.mixed[i], gates, -math.inf)
    _layer(weights.recall, memory, recalled, -math.inf)
    for a in range(WIDTH):
        reset = sigmoid(gates[a] + recalled[a])
        keep = sigmoid(gates[WIDTH + a] + recalled[WIDTH + a])
        new = 2 * sigmoid(2 * (gates[2 * WIDTH + a] + reset * recalled[2 * WIDTH + a])) - 1  # tanh
        memory[a] = new + keep * (memory[a] - new)


@kernel
def _copy(values: Floats, out: Floats) -> None:
    for k in range(len(values)):
        out[k] = values[k]
