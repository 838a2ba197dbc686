"""Train the pitch network on rendered scenes.

python -m recipes.networks.train_pitch WORK chisep/audio/hearing/pitch.npz
"""

import argparse
from pathlib import Path

import numpy as np
import torch
from torch.nn import Parameter, functional

from chisep.audio.hearing.bands import band_filters
from chisep.audio.hearing.pitch import (
    CELL_FEATURES,
    DILATIONS,
    FRAME_FEATURES,
    LOWEST_PITCH,
    PITCHES,
    UPPER_BANDS,
    pitch_features,
    pitch_salience,
)
from recipes.networks.fitting import fit
from recipes.networks.scenes import FRAMES, SPECTRUM_STEPS, Scenes, load_scenes

CHANNELS = 48
CROP = 40
BATCH = 6
# Inputs are centred while training; the shift is folded into a bias afterwards.
INPUT_CENTRE = 0.6


class PitchNetwork(torch.nn.Module):
    """`pitch_salience` with gradients, on a batch."""

    def __init__(self) -> None:
        super().__init__()
        blocks, width = len(DILATIONS), CHANNELS
        self.cell = Parameter(torch.randn(width, CELL_FEATURES) * 0.25)
        self.frame = Parameter(torch.randn(width, FRAME_FEATURES) * 0.05)
        self.register = Parameter(torch.zeros(width, PITCHES))
        self.time = Parameter(torch.randn(blocks, 3, width, width) * (3 * width) ** -0.5)
        self.time_bias = Parameter(torch.zeros(blocks, width))
        across = torch.randn(blocks, width, 2 * PITCHES - 1) * 0.03
        across[:, :, PITCHES - 1] = 1
        self.across = Parameter(across)
        self.merge = Parameter(torch.randn(blocks, width, width) * 0.5 * width**-0.5)
        self.out = Parameter(torch.randn(4, width) * 0.05)
        self.out_bias = Parameter(torch.tensor([-3.0, 0, -2, -2]))

    def forward(self, cells: torch.Tensor, broad: torch.Tensor) -> torch.Tensor:
        """Map (batch, features, frames, PITCHES) and (batch, features, frames) to four maps."""
        cells = cells.bfloat16().contiguous(memory_format=torch.channels_last)
        state = functional.conv2d(cells, self.cell[:, :, None, None])
        state = state + (self.frame @ broad).mT.contiguous().mT[..., None]
        state = (state + self.register.T.bfloat16().contiguous().T[:, None]).relu()
        for block, dilation in enumerate(DILATIONS):
            kernel, bias = self.time[block].permute(1, 2, 0)[..., None], self.time_bias[block]
            hidden = functional.conv2d(state, kernel, bias, 1, (dilation, 0), (dilation, 1)).relu()
            across = self.across[block].unfold(1, PITCHES, 1).flip(2)
            rows = hidden.permute(0, 2, 3, 1).reshape(-1, CHANNELS).T.contiguous()
            rows = (rows.view(CHANNELS, -1, PITCHES) @ across).relu().flatten(1)
            merged = functional.linear(rows.T, self.merge[block])
            state = state + merged.view(len(cells), -1, PITCHES, CHANNELS).permute(0, 3, 1, 2)
        out = functional.linear(state.permute(0, 2, 3, 1), self.out, self.out_bias)
        return out.float().permute(3, 0, 1, 2)

    def export(self) -> dict[str, np.ndarray]:
        weights = {name: value.detach().numpy().copy() for name, value in self.named_parameters()}
        shift = INPUT_CENTRE * (weights["cell"].sum(axis=1) + weights["frame"].sum(axis=1))
        weights["register"] -= shift[:, None]
        return weights


def losses_of(model: PitchNetwork, scenes: Scenes, rows: np.ndarray, starts: np.ndarray) -> dict:
    rows, frames = rows[:, None], starts[:, None] + np.arange(CROP)
    spectra = scenes.spectra[rows, frames] / np.float32(SPECTRUM_STEPS)
    features = pitch_features(spectra.reshape(CROP * BATCH, -1))
    cells, broad = (torch.from_numpy(part - INPUT_CENTRE) for part in features)
    with torch.autocast("cpu", torch.bfloat16):
        logit, offset, low, high = model(
            *(part.unflatten(1, (BATCH, CROP)).transpose(0, 1) for part in (cells, broad))
        )

    pitch = torch.from_numpy(scenes.pitch[rows, :, frames]).nan_to_num(-99)
    distances = pitch[..., None] - torch.arange(LOWEST_PITCH, LOWEST_PITCH + PITCHES)
    smallest = distances.abs().amin(2)
    nearest = torch.where(
        (distances - smallest[:, :, None]).abs().amin(2) == 0, smallest, -smallest
    )
    sounding = ((0.75 - nearest.abs()) / 0.25).clamp(0, 1)
    # A band counts by its loudness, since that is how a wrong mask is heard.
    loudness = torch.from_numpy(
        np.expm1(2 * spectra) @ (band_filters() / band_filters().sum(axis=0))
    )
    percussive = functional.binary_cross_entropy_with_logits(
        torch.cat([low, high[..., -UPPER_BANDS:]], -1),
        torch.from_numpy(scenes.percussive[rows, frames] / np.float32(255)),
        loudness / loudness.mean(),
    )
    return {
        "pitch": 20 * functional.binary_cross_entropy_with_logits(logit, sounding),
        "offset": 60 * (sounding * (offset - nearest.clamp(-1, 1)).abs()).mean(),
        "percussive": 2 * percussive,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="the folder that holds the scenes")
    parser.add_argument("output", type=Path)
    parser.add_argument("--steps", type=int, default=15000)
    args = parser.parse_args()
    torch.manual_seed(0)
    rng = np.random.default_rng(0)
    scenes, model = load_scenes(args.work), PitchNetwork()

    def losses_of_batch() -> dict[str, torch.Tensor]:
        rows = rng.integers(len(scenes.spectra), size=BATCH)
        return losses_of(model, scenes, rows, rng.integers(FRAMES - CROP + 1, size=BATCH))

    fit(model, losses_of_batch, steps=args.steps, rate=4e-3)
    np.savez(args.output, **model.export())

    spectra = scenes.spectra[0] / np.float32(SPECTRUM_STEPS)
    cells, broad = (torch.from_numpy(part - INPUT_CENTRE) for part in pitch_features(spectra))
    with torch.autocast("cpu", torch.bfloat16):
        trained = model(cells[None], broad[None])[0, 0].detach().numpy()
    shipped = pitch_salience(spectra, model.export()).logit
    np.testing.assert_allclose(shipped, trained, rtol=0.05, atol=0.5, err_msg="NumPy and PyTorch")


if __name__ == "__main__":
    main()
