"""Run the pitch and timbre networks, and keep what they heard as one record per frame."""

from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from chisep.arrays import Floats
from chisep.audio.frames.blocks import with_margins
from chisep.audio.frames.grid import BIN_HERTZ, BINS, HARMONICS, hertz
from chisep.audio.frames.stft import Spectra
from chisep.audio.frames.threads import Threads
from chisep.audio.hearing.bands import BANDS
from chisep.audio.hearing.location import PLACED_HARMONICS, locate
from chisep.audio.hearing.loudness import LOWEST_BIN, frame_levels, local_level, log_spectra
from chisep.audio.hearing.peaks import SLOTS, find_peaks
from chisep.audio.hearing.pitch import pitch_salience
from chisep.audio.hearing.timbre import (
    FINGERPRINT_SIZE,
    TIMBRE_SIZE,
    describe_timbres,
    read_spectra,
    timbre_features,
)

Frames = NDArray[np.void]

# The note network's outputs. Banks refer to them by position, so the list may only grow.
KNOWN_INSTRUMENTS = (
    *("violin", "viola", "cello", "double-bass", "flute", "oboe", "clarinet", "bassoon"),
    *("saxophone", "horn", "trumpet", "trombone", "tuba", "voice", "bass-guitar", "guitar"),
    *("piano", "accordion", "banjo", "bass-clarinet", "harp", "harpsichord", "marimba"),
    "vibraphone",
)

# A frame's candidate notes fill its slots from the lowest pitch up; an empty slot is all zeros.
FRAME = np.dtype(
    [
        ("level", "f4"),  # Of the music nearby. The amplitudes below are relative to it.
        ("loudness", "f4"),  # The mix's amplitude in this frame.
        ("spectrum", "f2", BINS),
        ("percussive", "f2", BANDS),  # The share of each band's power that is unpitched strokes.
        ("pitch", "f4", SLOTS),
        ("presence", "f4", SLOTS),
        ("amplitude", "f4", SLOTS),
        ("pan", "f4", SLOTS),
        ("placing", "f2", SLOTS),  # How well this frame shows where the note stands.
        ("phases", "f2", (SLOTS, 2 * PLACED_HARMONICS)),  # Between the channels, as phasors.
        ("partials", "f2", (SLOTS, HARMONICS)),  # The note's own amplitude at each harmonic.
        ("clarity", "f2", (SLOTS, HARMONICS)),  # That, as a share of the mix's amplitude there.
        ("timbre", "f2", (SLOTS, TIMBRE_SIZE)),
        ("fingerprint", "f2", (SLOTS, FINGERPRINT_SIZE)),
        # What `recognise` adds, from whole notes.
        ("identity", "f2", (SLOTS, len(KNOWN_INSTRUMENTS))),
        ("character", "f2", (SLOTS, FINGERPRINT_SIZE)),
        ("real", "f2", SLOTS),
    ]
)

# Short blocks stay in the processor's cache; the margin covers most of what the networks reach.
BLOCK_FRAMES = 160
MARGIN_FRAMES = 18
# A Hann window spreads a steady partial's power over this many bins.
NOISE_BANDWIDTH = 1.5
# A note of this amplitude, relative to the music, counts half.
HALF_AUDIBLE = 0.1
# Only rumble, which does not set the level, can exceed this; its square must fit in a half float.
LOUDEST_BIN = 10


def hear(blocks: Iterable[Spectra], threads: Threads) -> Iterator[Frames]:
    """Yield one `FRAME` record for each frame of ``blocks``."""
    stacked = (np.stack(block, axis=1) for block in blocks)
    return threads.map(_hear_window, with_margins(stacked, BLOCK_FRAMES, MARGIN_FRAMES))


def audibility(frames: Frames) -> Floats:
    """From 0 to 1, shape (frames, SLOTS): a faint note under loud ones is poor evidence."""
    return frames["amplitude"] / (frames["amplitude"] + HALF_AUDIBLE)


def _hear_window(window: tuple[Floats, slice]) -> Frames:
    rows, own = window
    spectra = Spectra(*np.ascontiguousarray(rows.swapaxes(0, 1)))
    logs = log_spectra(spectra.magnitudes)
    salience = pitch_salience(logs, load_network("pitch"))
    peaks = find_peaks(logs, salience)
    chosen = (own.start <= peaks.frame) & (peaks.frame < own.stop)
    timbres = describe_timbres(
        timbre_features(logs, salience, peaks, chosen), load_network("timbre")
    )

    frames = np.zeros(len(logs), FRAME)
    frames["level"] = local_level(spectra.magnitudes)
    relative = spectra.magnitudes / frames["level"][:, None]
    relative[:, : LOWEST_BIN // 2] = 0  # A DC offset is no sound, and may dwarf the level.
    np.minimum(relative, LOUDEST_BIN, out=relative)
    frames["loudness"] = frame_levels(relative)
    frames["spectrum"] = relative
    frames["percussive"] = salience.percussive

    frame, pitch = peaks.frame[chosen], peaks.pitch[chosen]
    bins = np.outer(hertz(pitch) / BIN_HERTZ, np.arange(1, HARMONICS + 1)).astype(np.float32)
    nearby = (read_spectra(relative, frame[:, None], np.rint(bins) + step) for step in (-1, 0, 1))
    partials = timbres.shares * np.sqrt(sum(part**2 for part in nearby) / NOISE_BANDWIDTH)
    notes = {
        "pitch": pitch,
        "presence": timbres.presence,
        "amplitude": np.linalg.norm(partials, axis=1) * NOISE_BANDWIDTH**0.5,
        "partials": partials,
        "clarity": timbres.shares,
        "timbre": timbres.timbre,
        "fingerprint": timbres.fingerprint,
    }
    if spectra.balance.any() or spectra.phase.any():
        notes |= locate(spectra, frame, bins, partials, timbres.shares)._asdict()
    for field, values in notes.items():
        frames[field][frame, peaks.slot[chosen]] = values
    return frames[own]


@cache
def load_network(network: str) -> dict[str, Floats]:
    with np.load(Path(__file__).parent / f"{network}.npz") as stored:
        return {name: array.astype(np.float32) for name, array in stored.items()}
