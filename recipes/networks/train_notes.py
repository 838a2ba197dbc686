"""Train the note network on the scenes of `concerts`.

python -m recipes.networks.train_notes WORK chisep/audio/hearing/notes.npz
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import joblib
import numpy as np
import torch
from torch.nn import Parameter, functional

from chisep.audio.hearing.articulation import note_features
from chisep.audio.hearing.candidates import KNOWN_INSTRUMENTS, audibility
from chisep.audio.hearing.segments import find_segments
from chisep.audio.hearing.timbre import FINGERPRINT_SIZE, TIMBRE_SIZE
from recipes.networks.concerts import Scene
from recipes.networks.fitting import fit
from recipes.networks.perceptron import Perceptron

WIDTH, DEPTH = 192, 2
NOTES_PER_SCENE, MOST_PLAYERS = 48, 6
SCENES_PER_BATCH = 32
# In units of each feature's deviation. Noise on every note, and a shift that all of one player's
# notes share, as they would on an instrument that no library has.
NOTE_NOISE, PLAYER_NOISE = 0.3, 0.1
# Pooled over a line, the notes' verdicts count this many times.
LINE_SHARPNESS = 2.0


class Notes(NamedTuple):
    """The weightiest notes of scenes, as arrays of shape (scenes, NOTES_PER_SCENE, ...)."""

    features: np.ndarray
    pitch: np.ndarray
    weight: np.ndarray  # Zero marks padding.
    real: np.ndarray  # The share of the note in which somebody plays its pitch.
    owners: np.ndarray  # (MOST_PLAYERS,): each player's share of the note.
    instruments: np.ndarray  # (scenes, MOST_PLAYERS): index into KNOWN_INSTRUMENTS, or -1.


def label_notes(scene: Scene) -> Notes:
    frames = scene.frames
    notes = find_segments(frames["pitch"], frames["amplitude"])
    cells = notes.frame, notes.slot
    weight = (audibility(frames) * (frames["presence"] + 0.05))[cells][:, None]
    total = notes.total(weight) + 1e-9
    sounding = notes.total(weight * scene.sounding[cells]) / total
    owners = notes.total(weight * scene.power[cells]) * np.minimum(4 * sounding, 1)
    owners /= owners.sum(axis=1, keepdims=True) + 1e-9
    columns = (
        note_features(frames, notes).astype(np.float16),
        notes.total(weight * frames["pitch"][cells][:, None])[:, 0] / total[:, 0],
        np.sqrt(total[:, 0]),
        (notes.total(weight * scene.sounding[cells].any(axis=1, keepdims=True)) / total)[:, 0],
        np.pad(owners, [(0, 0), (0, MOST_PLAYERS - owners.shape[1])]).astype(np.float32),
    )
    kept = np.argsort(-total[:, 0])[:NOTES_PER_SCENE]
    padding = [(0, NOTES_PER_SCENE - len(kept)), (0, 0)]
    known = {name: index for index, name in enumerate(KNOWN_INSTRUMENTS)}
    instruments = [known.get(name, -1) for name in scene.instruments]
    return Notes(
        *(np.pad(column[kept], padding[: column.ndim]) for column in columns),
        np.array(instruments + [-1] * (MOST_PLAYERS - len(instruments))),
    )


def load_notes(work: Path) -> Notes:
    """Label the scenes in ``work``, and keep the result there for the next run."""
    labelled = []
    for path in sorted(work.glob("concerts-*")):
        if not (kept := path.with_name(f"notes-of-{path.name}")).exists():
            scenes = (Scene(*fields) for fields in joblib.load(path))
            heard = (scene for scene in scenes if scene.frames["pitch"].any())
            joblib.dump([tuple(label_notes(scene)) for scene in heard], kept)
        labelled += joblib.load(kept)
    return Notes(*map(np.array, zip(*labelled, strict=True)))


def weights_by_instrument(notes: Notes) -> np.ndarray:
    """Shape (scenes, NOTES_PER_SCENE, known instruments)."""
    plays = notes.instruments[..., None] == np.arange(len(KNOWN_INSTRUMENTS))
    return (notes.owners * (notes.weight * notes.real)[..., None]) @ plays.astype(np.float32)


def mean_timbres(notes: Notes) -> np.ndarray:
    """Each known instrument's unit prototype in the timbre network's space, as a column."""
    timbres = notes.features[..., :TIMBRE_SIZE].astype(np.float32)
    sums = np.tensordot(timbres, weights_by_instrument(notes), 2 * [(0, 1)])
    return (sums / np.linalg.norm(sums, axis=0)).astype(np.float16)


class NoteNetwork(Perceptron):
    def __init__(self, sample: torch.Tensor) -> None:
        super().__init__(sample, WIDTH, DEPTH, len(KNOWN_INSTRUMENTS) + FINGERPRINT_SIZE + 1)
        self.same_player_by_interval = Parameter(torch.linspace(1.5, -3, 37))


def losses_of(model: NoteNetwork, batch: Notes, prior: torch.Tensor) -> dict[str, torch.Tensor]:
    features, pitch, weight, real, owners, instruments = map(torch.from_numpy, batch)
    standard = model.standardise(features.float())
    shifts = torch.randn(len(owners), MOST_PLAYERS, standard.shape[-1])
    standard += NOTE_NOISE * torch.randn_like(standard) + PLAYER_NOISE * owners @ shifts
    logits, character, realness = model(standard).split(
        [len(KNOWN_INSTRUMENTS), FINGERPRINT_SIZE, 1], -1
    )
    played = weight * real
    shares = owners * played[..., None] * (instruments >= 0)[:, None]
    truth = functional.one_hot(instruments.clamp(min=0), len(KNOWN_INSTRUMENTS)).float()
    heard = shares.sum(1)
    lines = (LINE_SHARPNESS * shares.mT @ logits / (heard[..., None] + 2) + prior).log_softmax(-1)
    counted = heard / (heard + 2)

    interval = (pitch[:, :, None] - pitch[:, None, :]).abs().round().long().clamp(max=36)
    pairs = played[:, :, None] * played[:, None, :] * (1 - torch.eye(NOTES_PER_SCENE))
    pairs /= played.sum(1)[:, None, None] + 1
    same = character @ character.mT + model.same_player_by_interval[interval]

    def entropy(logit: torch.Tensor, target: torch.Tensor, weights: torch.Tensor) -> torch.Tensor:
        summed = functional.binary_cross_entropy_with_logits(
            logit, target, weights, reduction="sum"
        )
        return summed / weights.sum()

    return {
        "note": -(shares @ truth * (logits + prior).log_softmax(-1)).sum() / shares.sum(),
        "line": -0.5 * (counted[..., None] * truth * lines).sum() / counted.sum(),
        "player": 3 * entropy(same, (owners @ owners.mT).clamp(max=1), pairs),
        "real": entropy(realness[..., 0], real.clamp(max=1), weight),
    }


def train(notes: Notes, steps: int) -> dict[str, np.ndarray]:
    torch.manual_seed(0)
    torch.set_flush_denormal(True)
    rng = np.random.default_rng(0)
    model = NoteNetwork(torch.from_numpy(notes.features[:500][notes.weight[:500] > 0]).float())

    # How often the scenes hold each instrument is kept out of the network: it gives likelihoods.
    prior = torch.from_numpy(weights_by_instrument(notes).sum(axis=(0, 1))).log()

    def losses_of_batch() -> dict[str, torch.Tensor]:
        rows = rng.integers(len(notes.pitch), size=SCENES_PER_BATCH)
        return losses_of(model, Notes(*(store[rows] for store in notes)), prior)

    fit(model, losses_of_batch, steps=steps, rate=3e-3)
    return model.export() | {"timbres": mean_timbres(notes)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", type=Path, help="the folder that holds the scenes")
    parser.add_argument("output", type=Path)
    parser.add_argument("--steps", type=int, default=2000)
    args = parser.parse_args()
    np.savez(args.output, **train(load_notes(args.work), args.steps))


if __name__ == "__main__":
    main()
