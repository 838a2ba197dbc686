"""What collaboration is worth: the F1 of the active set, by batch length and by bank size.

python -m recipes.measure_collaboration SOUNDS docs/collaboration.png

SOUNDS has a folder of takes for each sound. A third of each one's source recordings is held out,
and two sounds at a time are mixed at equal power. A group is taken as active when its code's norm
is above a share of the strongest group's. For each point of the figure and each method, the
penalties and that share are chosen on half of the mixes and scored on the other half, both ways.
"""

import argparse
from itertools import product
from pathlib import Path

import numpy as np
import soxr
from matplotlib.figure import Figure

from chisep.arrays import Floats
from chisep.audio.dictionaries.coding import encode
from chisep.audio.dictionaries.groups import NAMING_KNEE, normalise
from chisep.audio.frames.features import describe
from chisep.audio.frames.grid import HOP_SECONDS
from chisep.audio.frames.spectrogram import cut_into_frames
from chisep.audio.frames.texture import with_texture
from chisep.audio.io import open_recording
from chisep.audio.sounds.activity import STRIDE, relative_strength
from chisep.audio.training.spectra import NAMING_ATOMS, learn_sound

RATE, SECONDS = 16000, 9
# Frames that are coded together, and sounds in the bank. One varies while the other stays.
BATCHES, BANKS = (1, 4, 16, 64), (4, 8, 16, 32)
BATCH, BANK = 16, 16
# Four pairs of lambda1 and lambda2 each.
PENALTIES = {
    "Lasso": [(lambda1, 0) for lambda1 in (0.005, 0.02, 0.05, 0.15)],
    "C-HiLasso": list(product((0.005, 0.02), (0.03, 0.1))),
}
SHARES = np.arange(0.05, 0.8, 0.05)


def read(path: Path) -> Floats:
    recording = open_recording(path)
    return soxr.resample(
        np.concatenate(list(recording.blocks()))[:, 0], recording.sample_rate, RATE
    )


def split(folder: Path, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Return a sound's naming atoms, and its held-out takes end to end."""
    paths = sorted(folder.iterdir())
    # ESC-50 cuts several takes, A to H, from one recording.
    sources = [path.stem.rstrip("ABCDEFGH") for path in paths]
    held_out = rng.permutation(sorted(set(sources)))[: max(len(set(sources)) // 3, 1)]
    tested = [path for path, source in zip(paths, sources, strict=True) if source in held_out]
    takes = [open_recording(path) for path in paths if path not in tested]
    sound = np.resize(np.concatenate(list(map(read, tested))), SECONDS * RATE)
    return learn_sound(takes, 0, NAMING_ATOMS).naming_atoms, sound / sound.std()


def draw_mix(sounds: list[Floats], rng: np.random.Generator) -> tuple[np.ndarray, Floats]:
    """Return a random order of the sounds, and frames of the first two from where both sound."""
    order, features = rng.permutation(len(sounds)), []
    pair = [np.roll(sounds[index], rng.integers(SECONDS * RATE)) for index in order[:2]]
    for sound in (*pair, pair[0] + pair[1]):
        blocks = cut_into_frames(open_recording(sound, sample_rate=RATE)).blocks
        features.append(describe(np.concatenate([block.magnitudes for block in blocks]))[::STRIDE])
    start = np.argmax(np.linalg.norm(features[:2], axis=2).min(axis=0))
    return order, np.roll(features[2], -start, axis=0)


def scores(frames: Floats, dictionaries: list[Floats], lambda1: float, lambda2: float) -> Floats:
    """The F1 at each of `SHARES`. The first two dictionaries are the true ones."""
    groups = np.repeat(np.arange(len(dictionaries)), [len(each) for each in dictionaries])
    signals, atoms = normalise(with_texture(frames), NAMING_KNEE)[0], np.vstack(dictionaries)
    codes = encode(atoms.T, signals.T, groups, lambda1, lambda2)
    by_group = np.array([codes[groups == group].sum(axis=0) for group in np.unique(groups)])
    active = relative_strength(by_group)[:, None] > SHARES
    return 2 * active[:2].sum(axis=0) / (active.sum(axis=0) + 2)


def cross_validate(table: np.ndarray) -> np.ndarray:
    """Given the F1 of each mix under each setting, score each half by the other's best setting."""
    first, second = np.array_split(table.reshape(len(table), -1), 2)
    return np.append(first[:, second.mean(axis=0).argmax()], second[:, first.mean(axis=0).argmax()])


def draw(results: dict[tuple[int, int], dict[str, np.ndarray]], path: Path) -> None:
    figure = Figure(figsize=(8, 3), layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True)
    panels = (
        (left, BATCHES, [(batch, BANK) for batch in BATCHES]),
        (right, BANKS, [(BATCH, bank) for bank in BANKS]),
    )
    for axes, ticks, points in panels:
        for method in PENALTIES:
            f1 = np.array([results[point][method] for point in points])
            error = f1.std(axis=1) / f1.shape[1] ** 0.5
            axes.errorbar(ticks, f1.mean(axis=1), error, marker="o", capsize=3, label=method)
        axes.set_xscale("log", base=2)
        axes.set_xticks(ticks, map(str, ticks))
        axes.spines[["top", "right"]].set_visible(False)
    apart = f"{STRIDE * HOP_SECONDS * 1000:.0f} ms apart"
    left.set(xlabel=f"Frames in a batch, {apart} ({BANK} sounds)", ylabel="F1 of the active set")
    right.set(xlabel=f"Sounds in the bank ({BATCH} frames)")
    right.legend(frameon=False)
    figure.savefig(path, dpi=110)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sounds", type=Path)
    parser.add_argument("figure", type=Path)
    parser.add_argument("--mixes", type=int, default=80)
    args = parser.parse_args()
    rng = np.random.default_rng(0)
    folders = sorted(path for path in args.sounds.iterdir() if path.is_dir())
    atoms, sounds = zip(*(split(folder, rng) for folder in folders), strict=True)
    mixes = [draw_mix(list(sounds), rng) for _ in range(args.mixes)]

    results = {}
    print("| Frames | Sounds | Lasso | C-HiLasso | Difference |\n|---|---|---|---|---|")
    for batch, bank in dict.fromkeys([*product(BATCHES, [BANK]), *product([BATCH], BANKS)]):
        cases = [(frames[:batch], [atoms[i] for i in order[:bank]]) for order, frames in mixes]
        results[batch, bank] = {
            method: cross_validate(np.array([[scores(*c, *pair) for pair in grid] for c in cases]))
            for method, grid in PENALTIES.items()
        }
        lasso, hilasso = results[batch, bank].values()
        lead = (
            f"{np.mean(hilasso - lasso):+.2f} ± {np.std(hilasso - lasso) / len(mixes) ** 0.5:.2f}"
        )
        print(
            f"| {batch} | {bank} | {lasso.mean():.2f} | {hilasso.mean():.2f} | {lead} |", flush=True
        )
    draw(results, args.figure)


if __name__ == "__main__":
    main()
