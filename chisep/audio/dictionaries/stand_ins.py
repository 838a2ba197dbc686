"""Atoms for what has no dictionary of spectra: instruments that play notes, and the unknown."""

from collections.abc import Sequence

import numpy as np

from chisep.arrays import Floats
from chisep.audio.dictionaries import unpitched
from chisep.audio.frames.features import FINE_BANDS, describe_steady, unit_rows
from chisep.audio.frames.texture import CHANGE_FEATURES, NAMING_FEATURES, NAMING_HERTZ, with_texture
from chisep.audio.hearing.bands import band_filters, bands_to_bins
from chisep.audio.hearing.combs import draw_notes
from chisep.audio.instruments.model import SEMITONES, Instrument, bell

# An instrument gets an atom for each semitone at least this likely, beside its likeliest.
IN_REGISTER = 0.03
# With more instruments than this, each semitone gets the mean of those that play it.
MOST_DRAWN = 2
# Where the atoms for changes lie, in octaves above 100 Hz, and how wide they are.
CHANGE_OCTAVES, CHANGE_WIDTH = np.array([1, 2.5, 4], np.float32), 1.0
# The frames around a stroke are much quieter than it is, which tells it from steady noise.
STROKE_CONTEXT = 0.3
# More free atoms would learn the known sound too.
FREE_ATOMS, FREE_ROUNDS = 12, 30
# Known atoms cost this much more to use. They start out better, and would keep what is not theirs.
KNOWN_PRICE = 1.1


def draw_instruments(instruments: Sequence[Instrument]) -> Floats:
    """Return an atom for each note that ``instruments`` play, shape (atoms, FEATURES)."""
    atoms = [_draw_unpitched(each) for each in instruments if not each.pitched]
    pitched = [each for each in instruments if each.pitched]
    for alike in [pitched] if len(pitched) > MOST_DRAWN else [[each] for each in pitched]:
        odds = np.array([each.pitch_probabilities() for each in alike])
        played = (odds > IN_REGISTER * odds.max(axis=1, keepdims=True)).any(axis=0)
        shapes = np.exp([each.harmonics for each in alike])
        partials = np.einsum("ip,iph->ph", odds / odds.sum(axis=0), shapes)
        everyone = np.ones((1, np.count_nonzero(played), 1), np.float32)
        power = draw_notes(SEMITONES[None, played], partials[None, played], everyone).power
        atoms.append(describe_steady(np.sqrt(power)))
    return unit_rows(np.vstack(atoms))


def to_name_notes(atoms: Floats) -> list[Floats]:
    """Turn what `draw_instruments` returns into two groups of naming atoms: notes, and changes.

    Drawn notes are steady and music is not, so any sound that moves would seem to be needed. The
    second group has broad atoms for each kind of change, and is no evidence of music.
    """
    hertz = NAMING_HERTZ[CHANGE_FEATURES]
    kind = np.cumsum(hertz == 0)
    bumps = bell(CHANGE_OCTAVES, np.log2(hertz / 100 + 1), CHANGE_WIDTH)
    changes = np.zeros((kind.max() * len(bumps), NAMING_FEATURES), np.float32)
    changes[:, CHANGE_FEATURES] = np.vstack([bumps * (kind == each) for each in np.unique(kind)])
    return [unit_rows(with_texture(atoms)), unit_rows(changes)]


def _draw_unpitched(instrument: Instrument) -> Floats:
    density = instrument.atoms.T ** (1 / unpitched.COMPRESSION) / band_filters().sum(axis=0)
    atoms = describe_steady(np.sqrt(density @ bands_to_bins()))
    atoms[:, FINE_BANDS:] *= STROKE_CONTEXT if instrument.struck else 1
    return atoms


def fit_free_atoms(signals: Floats, known: Floats) -> Floats:
    """Learn a few atoms for what ``known`` (atoms, features) cannot explain of ``signals``.

    This is semi-supervised NMF (Smaragdis, Raj and Shashanka): multiplicative Kullback-Leibler
    steps on all the codes, and on the new atoms alone.
    """
    shape = FREE_ATOMS, signals.shape[1]
    jitter = np.random.default_rng(0).uniform(0.5, 1.5, shape).astype(np.float32)
    atoms = np.vstack([known, unit_rows((signals.mean(axis=0) + 1e-9) * jitter)])
    codes, free = np.full((len(signals), len(atoms)), 1 / len(atoms), np.float32), -FREE_ATOMS
    prices = np.repeat(np.array([KNOWN_PRICE, 1], np.float32), [len(known), FREE_ATOMS])
    for _ in range(FREE_ROUNDS):
        codes *= (signals / (codes @ atoms + 1e-6)) @ atoms.T / (prices * atoms.sum(axis=1))
        codes += 1e-12  # Denormal numbers are slow.
        pull = codes[:, free:].T @ (signals / (codes @ atoms + 1e-6))
        atoms[free:] = unit_rows(atoms[free:] * pull + 1e-18) + 1e-9
    return atoms[free:]
