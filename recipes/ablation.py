"""Measure what each step of the audio path is worth, from the paper's literal recipe upwards.

python -m recipes.ablation NOTES ENSEMBLES

Steps are switched off by patching their constants, so the package carries no options for it.
The stems are not refined.
"""

import argparse
from collections import defaultdict
from collections.abc import Callable
from contextlib import ExitStack
from functools import cache, partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
import soxr

import chisep
from chisep.arrays import Floats
from chisep.audio.instruments.loading import BankSources, load_bank
from chisep.audio.instruments.names import resolve_part
from chisep.evaluation.audio_pieces import Piece, find_pieces
from chisep.evaluation.bss import si_sdr

LITERAL_LASSO = {"sounds.activity.LAMBDA2": 0, "sounds.sharing.LAMBDA2": 0}

# In the order they are added; each with the constants that switch it off.
STEPS = {
    "+ register": {"tracking.profiles.REGISTER_WEIGHT": 0},
    "+ one note at a time, voices seldom cross": {"tracking.assignment.MAX_LINES": 0},
    "+ continuity": {"tracking.assignment.ROUNDS": 0},
    "+ players fitted to the recording": {"tracking.profiles.PRIOR_FRAMES": 1e9},
    "+ recurring pitches, crossing desks": {
        "tracking.fitting.RECURRENCE_WEIGHT": 0,
        "tracking.phrases.CONVINCING": 9,
    },
    "+ echo and attack": {"stems.masks.ECHO": 0, "stems.masks.ATTACK": 0},
    "+ C-HiLasso refit on adapted atoms": {"stems.masks.CODED_SHARE": 0},
    "+ harmonics corrected by other notes: chisep": {"stems.harmonics.PULL": 0},
}
LASSO = {
    f"{module}.LAMBDA2": 0
    for module in ("lineup.active_set", "stems.refit", "dictionaries.unpitched")
}

Separator = Callable[[Floats, int, list[str]], dict[str, Floats]]


@cache
def learned_spectra(folder: Path) -> chisep.Bank:
    return chisep.train({folder.name: folder}, model="spectra")


def literal(notes: Path, constants: dict, mix: Floats, rate: int, names: list[str]) -> dict:
    """Treat the instruments like any other sound. Two of a kind get half of their stem each."""
    kinds = [resolve_part(name, load_bank().names)[0] for name in names]
    distinct = list(dict.fromkeys(kinds))
    if len(distinct) == 1:
        return dict.fromkeys(names, mix / len(names))
    stems = engine(constants, mix, rate, distinct, [learned_spectra(notes / k) for k in distinct])
    return {name: stems[kind] / kinds.count(kind) for name, kind in zip(names, kinds, strict=True)}


def engine(
    constants: dict, mix: Floats, rate: int, names: list[str] | None, bank: BankSources = None
) -> dict:
    with ExitStack() as patches:
        for name, value in constants.items():
            patches.enter_context(patch(f"chisep.audio.{name}", value))
        stems = chisep.separate(
            mix, sample_rate=rate, instruments=names, bank=bank, fast=True
        ).stems
    return {name: stem for name, stem in stems.items() if name != "residual"}


def gain(separator: Separator, truth: dict[str, Floats], rate: int) -> float:
    mix = sum(truth.values())
    stems = separator(mix, rate, list(truth))
    return np.mean([si_sdr(stem, stems[name]) - si_sdr(stem, mix) for name, stem in truth.items()])


def f1(constants: dict, truth: dict[str, Floats], rate: int) -> float:
    found = engine(constants, sum(truth.values()), rate, None)
    return 2 * len(found.keys() & truth.keys()) / (len(found) + len(truth))


def retuned_gain(concert_a: float, truth: dict[str, Floats], rate: int) -> float:
    """As if the pieces, taken to be at 440 Hz, were played back slower or faster."""
    retuned = {name: soxr.resample(stem, concert_a, 440) for name, stem in truth.items()}
    return gain(partial(engine, {}), retuned, rate)


def panned_gain(truth: dict[str, Floats], rate: int) -> float:
    angles = np.linspace(0.2, 0.8, len(truth)) * np.pi / 2
    gains = np.float32([np.cos(angles), np.sin(angles)]).T
    panned = {name: truth[name] * pair for name, pair in zip(truth, gains, strict=True)}
    return gain(partial(engine, {}), panned, rate)


def print_row(title: str, score: Callable[[dict, int], float], pieces: list[Piece]) -> None:
    by_set = defaultdict(list)
    for piece in pieces:
        truth = {stem.name: stem.samples for stem in piece.read()}
        by_set[piece.collection].append(score(truth, piece.sample_rate))
    print(f"| {title} |", *(f"{np.mean(scores):.2f} |" for scores in by_set.values()), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("notes", type=Path, help="one folder of single notes per instrument")
    parser.add_argument("ensembles", type=Path, help="<set>/<piece>/<instrument>.flac")
    args = parser.parse_args()
    pieces = find_pieces(args.ensembles, load_bank().names)
    sets = dict.fromkeys(piece.collection for piece in pieces)
    print("| Gain in dB, line-up given |", *(f"{name} |" for name in sets))
    print("|---" * (len(sets) + 1) + "|")

    rows = {
        "Literal: learned spectra, the Lasso": partial(literal, args.notes, LITERAL_LASSO),
        "Literal: learned spectra, C-HiLasso": partial(literal, args.notes, {}),
    }
    for count, title in enumerate(["Candidate notes, shared out by timbre", *STEPS]):
        off = {name: value for step in list(STEPS.values())[count:] for name, value in step.items()}
        rows[title] = partial(engine, off)
    rows["chisep without the refit"] = partial(engine, {"stems.masks.CODED_SHARE": 0})
    rows["chisep with the Lasso in place of C-HiLasso"] = partial(engine, LASSO)
    for title, separator in rows.items():
        print_row(title, partial(gain, separator), pieces)
    for hertz in (415, 427):
        print_row(f"chisep at A = {hertz} Hz", partial(retuned_gain, hertz), pieces)
    print_row("chisep on stems panned over 60% of the stereo image", panned_gain, pieces)
    print_row("F1 of detected names: chisep", partial(f1, {}), pieces)
    print_row("F1 of detected names: with the Lasso", partial(f1, LASSO), pieces)


if __name__ == "__main__":
    main()
