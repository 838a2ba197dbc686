"""Follow a number of players before any of them has a name."""

import numpy as np

from chisep.arrays import Floats
from chisep.audio.hearing.candidates import Frames
from chisep.audio.hearing.pitch import PITCHES
from chisep.audio.instruments.model import SEMITONES, bell
from chisep.audio.lineup.counting import Count, sounding
from chisep.audio.tracking.fitting import fit_players
from chisep.audio.tracking.profiles import unnamed_profiles

# At first a line may stray about this far from its place in the chord, in semitones.
LINE_SEMITONES = 7.0
# Against a stranger's fit, which is no name's business here.
WELCOME = 4.0


def follow_unnamed(frames: Frames, count: Count, of_lines: Floats, of_chords: Floats) -> Floats:
    """Return each note's share for each line, from the top down, and then for each of the chords.

    Parameters
    ----------
    frames : ndarray of FRAME
    count : Count
    of_lines : ndarray of shape (frames, SLOTS)
        The probability that each note is not from an instrument that plays chords.
    of_chords : ndarray of shape (frames, SLOTS, at least ``count.chords``)
        That for each of those, the likeliest first.
    """
    weights = (sounding(frames) * (of_lines if count.chords else 1)).ravel() + 1e-9
    order = np.argsort(frames["pitch"], axis=None)
    places = 1 - (np.arange(count.lines) + 0.5) / max(count.lines, 1)
    middles = np.interp(
        places, np.cumsum(weights[order]) / weights.sum(), frames["pitch"].flat[order]
    )
    middles -= np.arange(count.lines)  # No two may start alike.
    register = np.vstack(
        [bell(middles, SEMITONES, LINE_SEMITONES) + 0.02, np.ones((count.chords, PITCHES))]
    ).astype(np.float32)
    start = unnamed_profiles(
        register / register.sum(axis=1, keepdims=True),
        [False] * count.lines + [True] * count.chords,
    )
    chances = np.ones((*of_lines.shape, count.lines + count.chords), np.float32)
    if count.chords:
        chances[..., : count.lines] = of_lines[..., None] / max(count.lines, 1)
        chords = of_chords[..., :2] if count.chords > 1 else 1 - of_lines[..., None]
        chances[..., count.lines :] = chords
    prior = np.log(np.maximum(chances, 1e-3), dtype=np.float32) + np.float32(WELCOME)
    return fit_players(frames, start, prior)[1]
