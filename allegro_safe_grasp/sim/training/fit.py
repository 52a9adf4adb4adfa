"""Trains the layers of `tactile/network.py` with PyTorch."""

import functools
from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from allegro_safe_grasp.arrays import Array, Floats
from allegro_safe_grasp.sim.training import runs
from allegro_safe_grasp.sim.training.examples import Examples
from allegro_safe_grasp.sim.training.scores import SLIDING
from allegro_safe_grasp.tactile.features import FINGERS
from allegro_safe_grasp.tactile.network import (
    BALL_SHARE,
    DOUBT,
    FORCE,
    LAYERS,
    WIDTH,
    Weights,
)

_BATCH, _LENGTH = 16, 32  # Runs in a batch, and updates that are cut from each.
_PLAYING = 512  # Runs that the batches are drawn from at any one time.
_LEARNING_RATE, _WEIGHT_DECAY = 6e-3, 0.2
# Without these the network learns each run by heart. The noise is a share of each input's spread.
_INPUT_NOISE, _DROPOUT = 0.1, 0.05


class Network(nn.Module):
    """Inputs and outputs are (updates, runs, fingers, values)."""

    def __init__(self, scales: list[Array]) -> None:
        super().__init__()
        self.scales = [torch.from_numpy(each) for each in scales]
        plain = {name: shape for name, shape in LAYERS.items() if name not in ("gates", "recall")}
        self.layers = nn.ModuleDict({name: nn.Linear(*shape) for name, shape in plain.items()})
        self.gru = nn.GRU(WIDTH, WIDTH)
        with torch.no_grad():  # Some units begin with a long memory.
            self.gru.get_parameter("bias_hh_l0")[WIDTH : 2 * WIDTH] = torch.linspace(-1, 4, WIDTH)

    def forward(
        self, own: Tensor, pair: Tensor, ball: Tensor, memory: Tensor | None = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        """The outputs of `contact` and of `normal`, and the memory at the end."""
        layers = self.layers
        centred = [(x - s[0]) * s[1] for x, s in zip((own, pair, ball), self.scales, strict=True)]
        own_in, pair_in, ball_in = (x * torch.rsqrt(1 + x.abs()) for x in centred)
        if self.training:  # Noise and dropout last for a whole piece, so memory cannot undo them.
            own_in, pair_in = (x + _INPUT_NOISE * torch.randn_like(x[0]) for x in (own_in, pair_in))
        pairs = [each.contiguous() for each in pair_in.unbind(3)]

        def dropout(units: Tensor) -> Tensor:
            return units * functional.dropout(torch.ones_like(units[0]), _DROPOUT, self.training)

        def gather(pair_layer: str, sent: Tensor) -> Tensor:
            each = (layers[pair_layer](x).add_(sent.roll(-k - 1, 2)) for k, x in enumerate(pairs))
            return functools.reduce(torch.add, map(torch.relu, each))

        encoded = layers["own"](own_in).relu_()
        messages = gather("pair", layers["send"](encoded))
        mixed = layers["mix"](dropout(torch.cat([messages, encoded], -1))).relu_()
        kept, memory = self.gru(mixed.flatten(1, 2), memory)
        kept = kept.view(mixed.shape)
        messages = gather("pair_again", layers["send_again"](kept))
        head = layers["head"](dropout(torch.cat([messages, mixed, kept], -1))).relu_()
        contact = layers["contact"](head) + functional.pad(own[..., :3], (FORCE, 0))
        out = layers["normal"](layers["with_ball"](torch.cat([head, ball_in], -1)).relu_())
        share = out[..., BALL_SHARE, None].sigmoid()
        blend = (1 - share) * functional.normalize(out[..., :3], dim=-1) + share * ball[..., :3]
        normal = torch.cat([functional.normalize(blend, dim=-1), out[..., 3:]], -1)
        assert memory is not None
        return contact, normal, memory

    def weights(self, covered: Array) -> Weights:
        """The layers as plain arrays."""
        values = {name: each.detach().numpy() for name, each in self.named_parameters()}
        names = {name: f"layers.{name}.{{}}" for name in LAYERS}
        names |= {"gates": "gru.{}_ih_l0", "recall": "gru.{}_hh_l0"}
        layers = [
            np.vstack([values[name.format("weight")].T, values[name.format("bias")]])
            for name in names.values()
        ]
        arrays = *layers, *(each.numpy() for each in self.scales), covered
        return Weights(*(np.ascontiguousarray(each, np.float32) for each in arrays))


def fit(examples: Examples, steps: int, seed: int, progress: Callable[[], None]) -> Network:
    """Train a new network on these runs for so many batches. `progress` is called after each.

    Many runs are played side by side, a short piece at a time. Each keeps its memory from one
    piece to the next, so the network learns to hold a grasp for longer than a piece lasts.
    """
    torch.manual_seed(seed)
    torch.set_num_threads(1)  # The result then does not depend on the number of cores.
    torch.set_flush_denormal(True)
    random, (count, updates) = np.random.default_rng(seed), examples.truth.shape[:2]
    network = Network([_scales(each) for each in examples[:3]])
    hidden = [each for each in network.parameters() if each.ndim == 2 and len(each) >= WIDTH]
    rest = [each for each in network.parameters() if each.ndim == 1 or len(each) < WIDTH]
    adam = torch.optim.AdamW(rest, betas=(0.9, 0.98), weight_decay=0.0, fused=True)
    momenta = [torch.zeros_like(each) for each in hidden]
    run, start = random.integers(count, size=_PLAYING), random.integers(updates, size=_PLAYING)
    memory = torch.zeros(_PLAYING, FINGERS, WIDTH)
    for step in range(steps):
        done = (step + 1) / steps
        rate = adam.param_groups[0]["lr"] = _LEARNING_RATE * min(
            done / 0.02, (1.01 - done) / 0.8, 1
        )
        batch = random.choice(_PLAYING, _BATCH, replace=False)
        for each in batch[start[batch] + _LENGTH > updates]:
            # Some begin in the middle of a grasp, as after a restart. Some begin with the memory
            # of another run, so that the network learns to correct itself.
            run[each] = random.integers(count)
            start[each] = random.integers(updates - _LENGTH) * (random.random() < 0.25)
            memory[each] *= random.random() < 0.3
        cut = run[batch], start[batch] + np.arange(_LENGTH)[:, None]
        own, pair, ball, truth = (torch.from_numpy(each[cut]).float() for each in examples[:4])
        contact, normal, after = network(own, pair, ball, memory[batch].view(1, -1, WIDTH))
        memory[batch] = after.detach().view(-1, FINGERS, WIDTH)
        start[batch] += _LENGTH
        network.zero_grad()
        (_contact_loss(contact, truth) + _normal_loss(normal, truth)).backward()
        nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        adam.step()
        for weight, momentum in zip(hidden, momenta, strict=True):
            _muon_step(weight, momentum, rate)
        progress()
    return network.eval()


@torch.no_grad()
def _muon_step(weight: Tensor, momentum: Tensor, rate: float) -> None:
    """Step along the momentum, with its singular values made nearly equal: the Muon optimiser.

    `torch.optim.Muon` does the same in bfloat16, which most processors compute very slowly.
    """
    assert weight.grad is not None
    step = weight.grad.lerp(momentum.lerp_(weight.grad, 0.05), 0.95)
    tall = step.shape[0] > step.shape[1]
    step = (step.T if tall else step) / (step.norm() + 1e-9)
    for _ in range(5):  # Newton-Schulz iterations, with PyTorch's coefficients.
        gram = step @ step.T
        step = step.addmm(gram.addmm(gram, gram, beta=-4.775, alpha=2.0315), step, beta=3.4445)
    weight.mul_(1 - rate * _WEIGHT_DECAY)
    weight.sub_(step.T if tall else step, alpha=0.2 * rate * max(weight.shape) ** 0.5)


def calibrate(network: Network, unseen: Examples) -> None:
    """Scale the doubt to the errors on runs that were not trained on, which are larger."""
    normal, truth = predict(network, unseen)[1], unseen.truth.astype(np.float32)
    errors = np.linalg.norm(normal[..., :3] - truth[..., runs.NORMAL], axis=-1)
    ratios = (errors / np.exp(normal[..., DOUBT]))[truth[..., runs.TIP] > 1.0]
    if ratios.size:
        with torch.no_grad():
            network.get_parameter("layers.normal.bias")[DOUBT] += np.log(np.mean(ratios**2)) / 2


def predict(network: Network, examples: Examples) -> tuple[Array, Array]:
    """The outputs of `contact` and of `normal`, (runs, updates, fingers, values)."""
    outputs = []
    with torch.no_grad():
        for first in range(0, len(examples.own), _BATCH):
            batch = (torch.from_numpy(each[first : first + _BATCH]) for each in examples[:3])
            outputs.append(network(*(each.float().transpose(0, 1) for each in batch))[:2])
    contact, normal = (torch.cat(each, 1).transpose(0, 1) for each in zip(*outputs, strict=True))
    return contact.numpy(), normal.numpy()


def _scales(inputs: Floats) -> Array:
    """Each input's mean, and 1 / its mean distance from that."""
    values = inputs[:500, ::4].reshape(-1, inputs.shape[-1]).astype(np.float64)
    spread = np.abs(values - values.mean(0)).mean(0)
    return np.array([values.mean(0), 1 / np.where(spread > 1e-6, spread, 1.0)], np.float32)


def _contact_loss(contact: Tensor, truth: Tensor) -> Tensor:
    forces = truth[..., : runs.SLIP]  # On the tip, on the links, and on another finger.
    on, tip = forces > 0.0, truth[..., runs.TIP] > 0.0
    # A firm contact matters most. One that is lost for a single update should not be reported so.
    just_on = torch.cat([on[:1], on[:-1]])
    weight = torch.where(on, (0.4 + forces).clamp(max=1.5), 1.0 - just_on.float())
    labels = torch.cat(
        [on, truth[..., runs.SLIP, None] > SLIDING, truth[..., [runs.SUPPORT]] > 0.5], -1
    )
    weight = torch.cat([weight, tip[..., None].expand(*tip.shape, 2)], -1)
    weight = weight * torch.tensor([2.0, 1.0, 0.3, 0.1, 0.1])
    loss = functional.binary_cross_entropy_with_logits(
        contact[..., :FORCE], labels.float(), weight, reduction="sum"
    )
    force = truth[..., runs.FORCE]
    error = (contact[..., FORCE:] - force).norm(dim=-1) / (2.0 + force.norm(dim=-1))
    return (loss + (error * on[..., :2].any(-1)).sum()) / tip.numel()


def _normal_loss(normal: Tensor, truth: Tensor) -> Tensor:
    weight = truth[..., runs.TIP].clamp(0.0, 1.0)
    miss, log_doubt = normal[..., :3] - truth[..., runs.NORMAL], normal[..., DOUBT]
    error = miss.norm(dim=-1)
    # An error counts for more where it could be small, as on a ball.
    loss = error * (-0.5 * log_doubt.detach()).exp().clamp(max=5.0)
    # This is least where the doubt is the root mean square of the error.
    ratio = (error.detach() * (-log_doubt).exp()).clamp(max=10.0)
    loss = loss + 0.1 * (log_doubt + ratio**2 / 2)
    jitter = (miss[1:] - miss[:-1]).norm(dim=-1) * weight[1:] * weight[:-1]
    return ((loss * weight).sum() + 3.0 * jitter.sum()) / weight.numel()
