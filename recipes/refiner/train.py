"""Train the refining network on rendered scenes, for a given time.

python -m recipes.refiner.train WORK chisep/audio/stems/refining/refiner.npz --minutes 60
"""

import argparse
import time
from pathlib import Path

import numpy as np
import torch
from torch.optim.swa_utils import AveragedModel, get_ema_multi_avg_fn

from chisep.audio.frames.threads import REUSED_BYTES
from chisep.audio.stems.refining.network import corrections, load_weights
from recipes.refiner.examples import Batch, crop, join
from recipes.refiner.model import Refiner

CROPS, CROP_FRAMES = 8, 20
# A crop's error is measured from this share of its scene's, or silence would count like music.
ERROR_FLOOR = 0.04
# Scenes whose seed is a multiple of this are kept out of training.
VALIDATION_EVERY = 25
CHECKPOINT_EVERY = 500
WARM_UP_STEPS = 40


class Muon(torch.optim.Optimizer):
    """Momentum, orthogonalised. PyTorch's own uses bfloat16, which many processors only emulate."""

    def __init__(self, matrices: list[torch.nn.Parameter]) -> None:
        super().__init__(matrices, {"lr": 0.0})

    @torch.no_grad()
    def step(self) -> None:
        rate = self.param_groups[0]["lr"]
        for matrix in self.param_groups[0]["params"]:
            momentum = self.state[matrix].setdefault("momentum", torch.zeros_like(matrix))
            step = matrix.grad.lerp(momentum.lerp_(matrix.grad, 0.05), 0.95)
            step /= torch.linalg.matrix_norm(step, keepdim=True) + 1e-12
            for _ in range(5):  # Newton-Schulz, with Keller Jordan's coefficients.
                gram = step.mT @ step
                step = 3.4445 * step + step @ (2.0315 * gram @ gram - 4.775 * gram)
            matrix.mul_(1 - 0.05 * rate).sub_(step, alpha=0.2 * rate * max(matrix.shape) ** 0.5)


def gain_of(model: torch.nn.Module, batch: Batch) -> torch.Tensor:
    """The fall in squared error, in decibels, as a mean over the batch's stems."""
    error = torch.from_numpy(batch.error.T.copy().view(np.float32))
    weight, voice = torch.from_numpy(batch.weight), torch.from_numpy(batch.voice)
    floor = torch.full((int(voice.max()) + 1,), ERROR_FLOOR)
    before, after = (
        floor.index_add(0, voice, weight * each.square().sum(dim=1))
        for each in (error, error - model(batch.evidence))
    )
    return 10 * torch.log10(before / after).mean()


def find_examples(work: Path, *, validation: bool) -> list[Path]:
    paths = sorted((work / "examples").glob("*.npy"))
    return [path for path in paths if (int(path.stem[:6]) % VALIDATION_EVERY == 0) == validation]


@torch.no_grad()
def check_export(model: Refiner, batch: Batch) -> None:
    weights = {name: value.astype(np.float32) for name, value in model.export().items()}
    shipped = corrections(batch.evidence, weights).T.copy().view(np.float32)
    np.testing.assert_allclose(shipped, model(batch.evidence), atol=0.02, rtol=0.02)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="the folder that holds the examples")
    parser.add_argument("output", type=Path, help="written again at every checkpoint")
    parser.add_argument("--resume", type=Path, help="weights to start from")
    parser.add_argument("--minutes", type=float, default=60, help="by the clock")
    parser.add_argument("--rate", type=float, default=5e-3)
    parser.add_argument("--last-rate", type=float, default=0, help="the rate falls to this")
    args = parser.parse_args()
    np.empty(REUSED_BYTES, np.uint8)
    torch.manual_seed(0)
    torch.set_flush_denormal(True)
    rng, model = np.random.default_rng(), Refiner()
    if args.resume:
        model.resume(load_weights(args.resume))
    mean = AveragedModel(model, multi_avg_fn=get_ema_multi_avg_fn(0.99))
    optimisers = [
        Muon([model.embed, model.hear, model.merge]),
        torch.optim.Adam([model.embed_bias, model.hear_bias, model.out, model.out_bias]),
    ]
    fixed = np.random.default_rng(0)
    held_out = find_examples(args.work, validation=True)[-60:]
    validation = [join([crop(path, 60, fixed)]) for path in held_out]
    started, step, gains, done = time.monotonic(), 0, [], 0.0
    while done < 1:
        if step % 50 == 0:  # Scenes may still be arriving.
            paths = find_examples(args.work, validation=False)
        step += 1
        batch = join([crop(paths[i], CROP_FRAMES, rng) for i in rng.choice(len(paths), CROPS)])
        gain = gain_of(model, batch)
        model.zero_grad()
        (-gain).backward()
        torch.nn.utils.clip_grad_norm_(model.parameters(), 1.0)
        done = min((time.monotonic() - started) / (60 * args.minutes), 1)
        rate = args.rate + done * (args.last_rate - args.rate)
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = rate * min(step / WARM_UP_STEPS, 1)
            optimiser.step()
        mean.update_parameters(model)
        gains.append(gain.item())
        if step % CHECKPOINT_EVERY == 0 or done == 1:
            np.savez(args.output, **mean.module.export())
            with torch.no_grad():
                held = np.mean([gain_of(mean, each) for each in validation])
            print(
                f"{step:6} steps  {time.process_time():5.0f} s  {len(paths)} examples  "
                f"training {np.mean(gains[-CHECKPOINT_EVERY:]):.3f} dB  validation {held:.3f} dB",
                flush=True,
            )
    check_export(mean.module, batch)


if __name__ == "__main__":
    main()
