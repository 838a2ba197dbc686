"""Scoring one separated piece against its true stems."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.fft import next_fast_len
from scipy.optimize import linear_sum_assignment
from scipy.signal import ShortTimeFFT, get_window

from chisep.audio.instruments.names import RESIDUAL
from chisep.errors import UsageError
from chisep.evaluation.bss import Signal, bss_eval, si_sdr

Stems = Mapping[str, Signal]
"""Arrays of one shape, (samples,) or (samples, channels), by instrument."""

IDEAL_WINDOW_SECONDS = 0.128  # long enough to resolve the partials of a cello


def score_piece(truth: Stems, estimates: Stems) -> dict[str, Any]:
    """Score estimated stems against the true ones, whose sum is the mix.

    An instrument that was missed, or whose stem came back silent, is scored as if the mix had been
    handed back, except that its SAR is set to its SDR. An instrument whose true stem is silent does
    not play, so naming it is a mistake. The residual is no instrument and is left out.

    Returns
    -------
    dict
        ``stems``, from `score_stems`, and their means ``gain``, ``si_sdr``, ``sdr``, ``sir`` and
        ``sar``; ``unlabelled``, the gain after the best one-to-one matching of estimated to true
        stems; and the ``precision``, ``recall`` and ``f1`` of the names.
    """
    by_stem = score_stems(truth, estimates)
    named = estimates.keys() - {RESIDUAL}
    right = len(named & by_stem.keys())
    return {
        **mean_scores(list(by_stem.values())),
        "unlabelled": _unlabelled_gain(playing(truth), [estimates[name] for name in named]),
        "precision": right / len(named) if named else 0.0,
        "recall": right / len(by_stem),
        "f1": 2 * right / (len(named) + len(by_stem)),
        "stems": by_stem,
    }


def score_stems(truth: Stems, estimates: Stems) -> dict[str, dict[str, float]]:
    """For each instrument that plays, in dB: SI-SDR, its gain over the mix's, SDR, SIR and SAR."""
    truth = playing(truth)
    mix = mix_of(truth)
    missed = [not np.any(estimates.get(name, 0)) for name in truth]
    heard = [mix if lost else estimates[name] for name, lost in zip(truth, missed, strict=True)]
    ratios = bss_eval(list(truth.values()), heard)._asdict()
    # The mix has no artefacts, and a miss must not earn a perfect SAR. No SAR lies below its SDR.
    ratios["sar"][missed] = ratios["sdr"][missed]
    return {
        name: {
            "gain": si_sdr(stem, heard[index]) - si_sdr(stem, mix),
            "si_sdr": si_sdr(stem, heard[index]),
            **{ratio: float(values[index]) for ratio, values in ratios.items()},
        }
        for index, (name, stem) in enumerate(truth.items())
    }


def ideal_gains(truth: Stems, sample_rate: int) -> dict[str, float]:
    """The gain of the mask ``|S|^2 / sum |S|^2`` made from the true stems: a practical ceiling."""
    truth = playing(truth)
    mix = mix_of(truth)
    hop = next_fast_len(round(IDEAL_WINDOW_SECONDS * sample_rate / 4), real=True)
    transform = ShortTimeFFT(get_window("hann", 4 * hop), hop, sample_rate)
    length = max(len(mix), 4 * hop)  # the transform refuses less than half a window
    masked = {name: np.empty((len(mix), mix[0].size), np.float32) for name in truth}

    def spectrum(signal: Signal, channel: int) -> np.ndarray:
        samples = signal.reshape(len(signal), -1)[:, channel]
        return transform.stft(np.pad(samples, (0, length - len(samples)))).astype(np.complex64)

    for channel in range(mix[0].size):
        powers = {name: np.abs(spectrum(stem, channel)) ** 2 for name, stem in truth.items()}
        total = sum(powers.values()) + np.finfo(np.float32).tiny
        mixed = spectrum(mix, channel)
        for name, power in powers.items():
            masked[name][:, channel] = transform.istft(power / total * mixed, k1=length)[: len(mix)]
    return {name: si_sdr(stem, masked[name]) - si_sdr(stem, mix) for name, stem in truth.items()}


def mean_scores(scores: Sequence[Mapping[str, float]]) -> dict[str, float]:
    """The mean of each figure."""
    return {key: float(np.mean([score[key] for score in scores])) for key in scores[0]}


def playing(truth: Stems) -> Stems:
    """The true stems that are not silent."""
    sounding = {name: stem for name, stem in truth.items() if stem.any()}
    if not sounding:
        raise UsageError("Every true stem is silent, so there is nothing to score.")
    return sounding


def mix_of(truth: Stems) -> Signal:
    """The sum of the stems."""
    return sum(truth.values(), start=np.zeros(next(iter(truth.values())).shape))


def _unlabelled_gain(truth: Stems, estimates: list[Signal]) -> float:
    mix = mix_of(truth)
    before = np.array([[si_sdr(stem, mix)] for stem in truth.values()])
    after = [[si_sdr(stem, e) for e in estimates if e.any()] for stem in truth.values()]
    gains = np.array(after) - before
    return float(gains[linear_sum_assignment(gains, maximize=True)].sum() / len(truth))
