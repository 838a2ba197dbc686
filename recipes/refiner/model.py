"""The refining network with gradients: `chisep.audio.stems.refining.network` in PyTorch."""

import numpy as np
import torch
from torch import Tensor
from torch.nn import Parameter, functional

from chisep.audio.stems.refining.cells import link_cells
from chisep.audio.stems.refining.estimates import ESTIMATES, Evidence
from chisep.audio.stems.refining.network import (
    DILATIONS,
    FEATURES,
    chord_weights,
    features_of,
    moves_of,
    quarters_heard,
)

WIDTH, HIDDEN = 64, 64
# The last layer is trained at this scale, so that its steps stay small.
OUT_SCALE = 0.1


class HearNeighbours(torch.autograd.Function):
    """Neighbourhood is mutual, so the gradient is a gather too: far quicker than a scatter."""

    @staticmethod
    def forward(context, state: Tensor, heard: np.ndarray) -> Tensor:
        context.heard = heard
        return _gather_quarters(state, heard)

    @staticmethod
    def backward(context, gradient: Tensor) -> tuple[Tensor, None]:
        sides = np.argsort(context.heard[0] % 4)
        return _gather_quarters(gradient, (context.heard[:, sides ^ 1] & ~3) + sides), None


def _gather_quarters(state: Tensor, index: np.ndarray) -> Tensor:
    quarters = functional.pad(state, (0, 0, 0, 1)).view(-1, WIDTH // 4)
    return quarters.index_select(0, torch.from_numpy(index.ravel())).view(-1, WIDTH)


def _sum_by(values: Tensor, groups: Tensor) -> Tensor:
    sums = values.new_zeros(int(groups.max()) + 1, values.shape[1])
    return sums.index_add(0, groups, values)


class Refiner(torch.nn.Module):
    def __init__(self) -> None:
        super().__init__()
        layers = len(DILATIONS)
        self.embed = Parameter(torch.randn(FEATURES, 2 * WIDTH) * FEATURES**-0.5)
        self.embed_bias = Parameter(torch.full((2 * WIDTH,), 0.3))
        self.hear = Parameter(torch.randn(layers, 3 * WIDTH, HIDDEN) * (3 * WIDTH) ** -0.5)
        self.hear_bias = Parameter(torch.zeros(layers, HIDDEN))
        self.merge = Parameter(torch.randn(layers, HIDDEN, WIDTH) * 0.5 * HIDDEN**-0.5)
        self.out = Parameter(torch.zeros(WIDTH, 2 * ESTIMATES + 1))
        self.out_bias = Parameter(torch.zeros(2 * ESTIMATES + 1))

    def forward(self, evidence: Evidence) -> Tensor:
        """Return `corrections` as reals, shape (cells, 2 * channels)."""
        moves = moves_of(evidence.estimates)
        links = link_cells(evidence.cells, abs(evidence.estimates[0, 0]), DILATIONS)
        features = torch.from_numpy(features_of(evidence, moves)).T
        loudness = torch.from_numpy(chord_weights(evidence, links))[:, None]
        rival, chord, place = map(torch.from_numpy, (links.rival, links.chord, links.place))

        value, gate = torch.addmm(self.embed_bias, features, self.embed).chunk(2, dim=1)
        state = value * gate.relu()
        for layer, (hear, bias, merge) in enumerate(
            zip(self.hear, self.hear_bias, self.merge, strict=True)
        ):
            own, near, rivals, chords = hear.split([WIDTH, WIDTH, WIDTH // 2, WIDTH // 2])
            for_rival, for_chord = state.chunk(2, dim=1)
            hidden = torch.addmm(bias, _sum_by(for_chord * loudness, chord), chords)
            hidden = hidden.index_select(0, chord).addmm_(state, own)
            hidden.addmm_(HearNeighbours.apply(state, quarters_heard(links, layer)), near)
            hidden.addmm_(for_rival.index_select(0, rival), rivals)
            state = torch.addmm(state, hidden.relu_(), merge)
        outputs = OUT_SCALE * torch.addmm(self.out_bias, state, self.out)
        amounts, doubt = outputs.split([2 * ESTIMATES, 1], dim=1)

        amounts = torch.view_as_complex(amounts.contiguous().view(-1, ESTIMATES, 2)).T.contiguous()
        moved = (torch.from_numpy(moves) * amounts[:, None]).sum(0)
        moved, doubt = torch.view_as_real(moved.T).flatten(1), torch.exp(4 * doubt.tanh())
        both = torch.cat([moved, doubt], dim=1)
        place = place.unique(return_inverse=True)[1]
        sums = _sum_by(both, place).index_select(0, place)
        return moved - doubt / sums[:, -1:] * sums[:, :-1]

    def export(self) -> dict[str, np.ndarray]:
        return {
            name: (value.detach().numpy() * _scale_of(name)).astype(np.float16)
            for name, value in self.named_parameters()
        }

    def resume(self, weights: dict[str, np.ndarray]) -> None:
        self.load_state_dict(
            {name: torch.from_numpy(value / _scale_of(name)) for name, value in weights.items()}
        )


def _scale_of(name: str) -> float:
    return OUT_SCALE if name.startswith("out") else 1.0
