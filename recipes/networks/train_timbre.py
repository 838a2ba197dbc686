"""Train the timbre network on labelled candidates.

python -m recipes.networks.train_timbre WORK chisep/audio/hearing/timbre.npz
"""

import argparse
from pathlib import Path

import numpy as np
import torch
from torch.nn import Parameter, functional

from chisep.audio.frames.grid import HARMONICS
from chisep.audio.hearing.loudness import LOG_SCALE
from chisep.audio.hearing.timbre import OUTPUT_SIZES, TIMBRE_SIZE
from recipes.networks.candidates import Candidates, load_candidates
from recipes.networks.fitting import fit
from recipes.networks.palette import INSTRUMENTS
from recipes.networks.perceptron import Perceptron

# Where `timbre_features` puts each harmonic's height, its skirts and the floor below it.
HEIGHT_BLOCKS = (0, 3, 4)
WIDTH = 448
DEPTH = 3
SCENES_PER_BATCH = 128
CANDIDATES_PER_SCENE = 16
# False candidates teach only one of the four outputs, so they are drawn less and weighed more.
FALSE_DRAW = 0.3
# In units of each feature's deviation: keeps the network from knowing a library by its details.
INPUT_NOISE = 0.08
PROTOTYPE_MEMORY = 0.98
# Sample libraries are played louder, and so brighter, than chamber music. Mean and deviation of a
# tilt over each note's harmonics, in decibels per octave.
TILT = (-2.5, 1.2)


class TimbreNetwork(Perceptron):
    """`describe_timbres` with gradients."""

    def __init__(self, sample: torch.Tensor) -> None:
        super().__init__(sample, WIDTH, DEPTH, sum(OUTPUT_SIZES))
        # Register alone often says who plays; with this to hand, fingerprints need not repeat it.
        self.same_player_by_interval = Parameter(torch.linspace(0.5, -4, 37))
        # An instrument's prototype is its mean timbre, which is all that a bank can learn later.
        self.centres = 0.3 * torch.randn(len(INSTRUMENTS), TIMBRE_SIZE)

    def describe(self, features: torch.Tensor) -> tuple[torch.Tensor, ...]:
        standard = self.standardise(features)
        standard += (torch.rand_like(standard) - 0.5) * (INPUT_NOISE * 12**0.5)
        return self(standard).split(OUTPUT_SIZES, -1)


def tilted(features: torch.Tensor) -> torch.Tensor:
    """Give each scene's notes another brightness, in the features that are heights."""
    slope = TILT[0] + TILT[1] * torch.randn(len(features), 1, 1)
    gain = (torch.arange(1, HARMONICS + 1) / 2) ** (slope / 6.02)
    for block in HEIGHT_BLOCKS:
        heights = features[..., block * HARMONICS : (block + 1) * HARMONICS]
        heights.copy_(LOG_SCALE * torch.log1p(gain * torch.expm1(heights / LOG_SCALE)))
    return features


def draw_odds(real: torch.Tensor) -> torch.Tensor:
    return torch.where(real, 1, FALSE_DRAW)


def losses_of(model: TimbreNetwork, batch: Candidates) -> dict[str, torch.Tensor]:
    features, pitch, shares, instrument, player = map(torch.from_numpy, batch)
    presence, share_logits, timbre, fingerprint = model.describe(tilted(features.float()))
    used = pitch > 0
    real = used & (instrument >= 0)

    timbre, instrument = timbre[real], instrument[real].long()
    logits = timbre @ functional.normalize(model.centres).T
    sums = torch.zeros_like(model.centres).index_add(0, instrument, timbre.detach())
    counts = torch.bincount(instrument, minlength=len(sums))[:, None]
    rate = (1 - PROTOTYPE_MEMORY) * (counts / CANDIDATES_PER_SCENE).clamp(max=1)
    model.centres = model.centres.lerp(sums / counts.clamp(min=1), rate)

    interval = (pitch[:, :, None] - pitch[:, None, :]).abs().round().long().clamp(max=36)
    pairs = real[:, :, None] & real[:, None, :] & (interval > 0)
    same_logits = fingerprint @ fingerprint.mT + model.same_player_by_interval[interval]
    same = (player[:, :, None] == player[:, None, :]).float()

    entropy = functional.binary_cross_entropy_with_logits
    # Low harmonics hold the energy, so their shares matter most.
    importance = torch.arange(1, shares.shape[-1] + 1) ** -0.7
    return {
        "presence": 2
        * entropy(presence[used][:, 0], real[used].float(), 0.6 / draw_odds(real[used])),
        "shares": 5
        * entropy(share_logits[real], shares[real] / 255, importance / importance.mean()),
        "instrument": functional.cross_entropy(logits, instrument, label_smoothing=0.03),
        "player": 2 * entropy(same_logits[pairs], same[pairs]),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="the folder that holds the candidates")
    parser.add_argument("output", type=Path)
    parser.add_argument("--steps", type=int, default=9000)
    args = parser.parse_args()
    torch.manual_seed(0)
    rng = np.random.default_rng(0)
    candidates = load_candidates(args.work)
    sample = candidates.features[:500][candidates.pitch[:500] > 0]
    model = TimbreNetwork(torch.from_numpy(sample).float())

    def losses_of_batch() -> dict[str, torch.Tensor]:
        rows = rng.integers(len(candidates.pitch), size=(SCENES_PER_BATCH, 1))
        odds = draw_odds(torch.from_numpy(candidates.instrument[rows[:, 0]] >= 0))
        columns = torch.multinomial(odds, CANDIDATES_PER_SCENE, replacement=True).numpy()
        return losses_of(model, Candidates(*(store[rows, columns] for store in candidates)))

    matrices = [layer.weight for layer in (model.first, *model.hidden)]
    fit(model, losses_of_batch, steps=args.steps, rate=4e-3, matrices=matrices)
    np.savez(args.output, **model.export())


if __name__ == "__main__":
    main()
