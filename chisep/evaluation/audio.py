"""The audio benchmark: add up a piece's true stems, separate the sum, and score the result."""

import time
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from chisep.audio.instruments.loading import BankSources, load_bank
from chisep.audio.instruments.names import RESIDUAL
from chisep.bank import Bank
from chisep.errors import ChisepError, ChisepWarning
from chisep.evaluation.audio_pieces import PACKAGED_PIECES, Piece, Stem, find_pieces
from chisep.evaluation.audio_scores import Stems, ideal_gains, mean_scores, mix_of, score_piece
from chisep.jobs.separation import separate
from chisep.progress import Progress, no_progress

Row = dict[str, Any]


@dataclass(frozen=True)
class Trial:
    """One piece, separated and scored.

    Attributes
    ----------
    truth, estimates : dict of str to ndarray of shape (samples, channels)
        The stems that play, and those that chisep made, less the residual.
    row : dict
        ``case`` and ``set``, which name the piece and its collection; the names ``found``; what
        `score_piece` returns; the ``ideal`` mask's gain; and ``speed``, in seconds of audio per
        second.
    """

    sample_rate: int
    truth: Stems
    estimates: Stems
    row: Row


def run_trials(
    folder: Path | None = None,
    *,
    named: bool = True,
    bank: BankSources = None,
    fast: bool = False,
    progress: Progress = no_progress,
) -> Iterator[Trial]:
    """Separate and score the pieces in ``folder``, or the package's own, one at a time.

    If ``named``, chisep is told who plays; otherwise it has to find out.
    """
    loaded = load_bank(bank)
    pieces = find_pieces(folder or PACKAGED_PIECES, loaded.names)
    _check_names(pieces, loaded.names, named)
    scored = 0
    for index, piece in enumerate(pieces):
        progress(piece.name, index / len(pieces))
        if stems := piece.read():
            scored += 1
            yield _run_trial(piece, stems, loaded, named, fast)
        else:
            warnings.warn(f"{piece.name} is silent; leaving it out.", ChisepWarning, stacklevel=1)
    if not scored:
        raise ChisepError(f"Every stem in {folder} is silent, so there is nothing to score.")


def set_means(rows: Iterable[Row]) -> list[Row]:
    """For each collection, the number of its ``pieces`` and the mean of each score over them."""
    collections: dict[str, list[dict[str, float]]] = defaultdict(list)
    for row in rows:
        scores = {key: value for key, value in row.items() if isinstance(value, float)}
        collections[row["set"]].append(scores)
    return [
        {"set": name, "pieces": len(scores), **mean_scores(scores)}
        for name, scores in collections.items()
    ]


def _run_trial(piece: Piece, stems: Sequence[Stem], bank: Bank, named: bool, fast: bool) -> Trial:
    truth = {stem.name: stem.samples for stem in stems}
    line_up = [stem.instrument for stem in stems if named and stem.instrument in bank.names]
    mix = mix_of(truth).astype(np.float32)
    started = time.perf_counter()
    result = separate(
        mix, sample_rate=piece.sample_rate, instruments=line_up or None, bank=bank, fast=fast
    )
    seconds = time.perf_counter() - started

    estimates = {name: stem for name, stem in result.stems.items() if name != RESIDUAL}
    scores, ideal = score_piece(truth, estimates), ideal_gains(truth, piece.sample_rate)
    by_stem = {name: each | {"ideal": ideal[name]} for name, each in scores.pop("stems").items()}
    row = {
        "case": piece.name,
        "set": piece.collection,
        **scores,
        "ideal": float(np.mean(list(ideal.values()))),
        "speed": len(mix) / piece.sample_rate / seconds,
        "found": list(estimates),
        "stems": by_stem,
    }
    return Trial(piece.sample_rate, truth, estimates, row)


def _check_names(pieces: Sequence[Piece], known: Sequence[str], named: bool) -> None:
    remedy = "Name each file after its instrument, or pass a --bank that has it."
    for piece in pieces:
        if named and piece.sections.keys().isdisjoint(known):
            raise ChisepError(
                f"No stem of {piece.name} ({', '.join(piece.sections)}) is in the bank. {remedy}"
            )
    if unknown := sorted({name for piece in pieces for name in piece.sections} - set(known)):
        warnings.warn(
            f"Counting as missed what the bank lacks: {', '.join(unknown)}. {remedy}",
            ChisepWarning,
            stacklevel=1,
        )
