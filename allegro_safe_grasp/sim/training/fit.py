"""Trains the layers of `tactile/network.py` with PyTorch."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from allegro_safe_grasp.arrays import Array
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

_BATCH, _LENGTH = 16, 96  # Runs in a batch, and updates that are cut from each.
_LEARNING_RATE, _WEIGHT_DECAY = 4e-3, 0.05
_OTHERS = [[(i + k + 1) % FINGERS for k in range(FINGERS - 1)] for i in range(FINGERS)]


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

        def gather(pair_layer: str, sent: Tensor) -> Tensor:
            return (layers[pair_layer](pair_in) + sent[:, :, _OTHERS]).relu_().sum(3)

        encoded = layers["own"](own_in).relu_()
        messages = gather("pair", layers["send"](encoded))
        mixed = layers["mix"](torch.cat([messages, encoded], -1)).relu_()
        kept, memory = self.gru(mixed.flatten(1, 2), memory)
        kept = kept.view(mixed.shape)
        messages = gather("pair_again", layers["send_again"](kept))
        head = layers["head"](torch.cat([messages, mixed, kept], -1)).relu_()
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
    """Train a new network on these runs for so many batches. `progress` is called after each."""
    torch.manual_seed(seed)
    torch.set_flush_denormal(True)
    random, (count, updates) = np.random.default_rng(seed), examples.truth.shape[:2]
    network = Network([_scales(each) for each in examples[:3]])
    optimiser = torch.optim.AdamW(
        network.parameters(), _LEARNING_RATE, (0.9, 0.98), weight_decay=_WEIGHT_DECAY, fused=True
    )
    memory = torch.zeros(1, _BATCH * FINGERS, WIDTH)
    for step in range(steps):
        done = (step + 1) / steps
        optimiser.param_groups[0]["lr"] = _LEARNING_RATE * min(
            done / 0.03, 1.0, (1.01 - done) / 0.6
        )
        starts = random.integers(-_LENGTH // 4, updates - _LENGTH + 1, _BATCH).clip(0)
        cut = random.integers(count, size=_BATCH), starts + np.arange(_LENGTH)[:, None]
        own, pair, ball, truth = (torch.from_numpy(each[cut]).float() for each in examples[:4])
        # Some runs begin with the memory of another, so that the network learns to correct itself.
        stale = torch.from_numpy(random.random(_BATCH) < 0.3).repeat_interleave(FINGERS)
        contact, normal, memory = network(own, pair, ball, memory.detach() * stale[:, None])
        optimiser.zero_grad()
        (_contact_loss(contact, truth) + _normal_loss(normal, truth)).backward()
        nn.utils.clip_grad_norm_(network.parameters(), 1.0)
        optimiser.step()
        progress()
    return network


def predict(network: Network, examples: Examples) -> tuple[Array, Array]:
    """The outputs of `contact` and of `normal`, (runs, updates, fingers, values)."""
    outputs = []
    with torch.no_grad():
        for first in range(0, len(examples.own), _BATCH):
            batch = (torch.from_numpy(each[first : first + _BATCH]) for each in examples[:3])
            outputs.append(network(*(each.float().transpose(0, 1) for each in batch))[:2])
    contact, normal = (torch.cat(each, 1).transpose(0, 1) for each in zip(*outputs, strict=True))
    return contact.numpy(), normal.numpy()


def _scales(inputs: Array) -> Array:
    """Each input's mean, and 1 / its mean distance from that."""
    values = inputs[:500, ::4].reshape(-1, inputs.shape[-1]).astype(np.float64)
    spread = np.abs(values - values.mean(0)).mean(0)
    return np.array([values.mean(0), 1 / np.where(spread > 1e-6, spread, 1.0)], np.float32)


def _contact_loss(contact: Tensor, truth: Tensor) -> Tensor:
    forces = truth[..., : runs.SLIP]  # On the tip, on the links, and on another finger.
    on, tip = forces > 0.0, truth[..., runs.TIP] > 0.0
    # A firm contact matters most. One that is lost for a single update should not be reported so.
    just_on = torch.cat([on[:1], on[:-1]])
    weight = torch.where(on, (0.2 + forces).clamp(max=1.5), 1.0 - just_on.float())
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
