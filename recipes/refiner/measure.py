"""Measure what refining adds to the masks, and what it does to the stems of resting players.

python -m recipes.refiner.measure FOLDER... [--bank FILE]

A FOLDER holds pieces, as for `chisep evaluate audio`. The line-up is given.
"""

import argparse
from collections import defaultdict
from pathlib import Path

import numpy as np

import chisep
from chisep.arrays import Floats
from chisep.audio.frames.threads import borrow_threads
from chisep.audio.instruments.loading import load_bank
from chisep.audio.instruments.names import RESIDUAL
from chisep.audio.stems.refining.stage import refine
from chisep.bank import Bank
from chisep.cli.terminal import print_table
from chisep.evaluation.audio_pieces import Piece, find_pieces
from chisep.evaluation.bss import si_sdr

# A player rests in a span of this length if their power is 30 dB below their mean.
SPAN_SECONDS, RESTING = 0.25, 1e-3


def leak(truth: Floats, stems: Floats, rate: int) -> float:
    """The stems' error where their players rest, in dB of the mix there. NaN if nobody rests."""
    starts = np.arange(0, truth.shape[1], round(SPAN_SECONDS * rate))
    true, error, mix = (
        np.add.reduceat(np.square(each).sum(axis=-1), starts, axis=-1)
        for each in (truth, stems - truth, truth.sum(axis=0))
    )
    rests = (true < RESTING * true.mean(axis=1, keepdims=True)) & (mix > 0.1 * mix.mean())
    return 10 * np.log10(error[rests].sum() / (rests * mix).sum()) if rests.any() else np.nan


def measure(piece: Piece, bank: Bank) -> list[float]:
    """Return the gain with masks alone and refined, and then the leak of each."""
    names, line_up, sounds = zip(*piece.read(), strict=True)
    truth, rate = np.array(sounds), piece.sample_rate
    mix = truth.sum(axis=0)
    found = chisep.separate(mix, sample_rate=rate, instruments=line_up, bank=bank, fast=True).stems
    masked = np.array([found.get(name, 0 * mix) for name in (*names, RESIDUAL)])
    with borrow_threads() as threads:
        refined = np.concatenate(list(refine([masked], rate, threads)), axis=1)
    both = masked[:-1], refined[:-1]
    before = np.mean([si_sdr(true, mix) for true in truth])
    gains = [np.mean(list(map(si_sdr, truth, stems))) - before for stems in both]
    return [*gains, *(leak(truth, stems, rate) for stems in both)]


def summarise(figures: list[list[float]]) -> list[str]:
    fast, refined, *leaks = np.ma.masked_invalid(figures).T
    added = refined - fast
    means = [np.ma.filled(each.mean(), np.nan) for each in (fast, refined, added, *leaks)]
    return [f"{each:.2f}" for each in (*means[:3], added.min(), *means[3:])]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--bank", type=Path)
    args = parser.parse_args()
    bank, sets = load_bank(args.bank), defaultdict(list)
    for folder in args.folders:
        for piece in find_pieces(folder, bank.names):
            sets[piece.collection].append(figures := measure(piece, bank))
            print(piece.name, *(f"{each:.2f}" for each in figures), flush=True)
    headers = ["Set", "Fast", "Refined", "Added", "Least added", "Leak, fast", "Leak, refined"]
    print_table(headers, [[name, *summarise(sets[name])] for name in sets], right=range(1, 7))


if __name__ == "__main__":
    main()
