"""Measure ``Part.notes`` against the notes of true stems, as onset F1, and the stems' gain.

python recipes/measure_notes.py ENSEMBLES SET... [--score]

ENSEMBLES/<set>/<piece>/<instrument>.flac are the true stems. Each stem's notes are found by pYIN,
which shares nothing with chisep's hearing. It follows one line, so chordal parts are left out.
"""

import argparse
import re
from itertools import pairwise
from pathlib import Path

import librosa
import mir_eval
import numpy as np
import soundfile
from numpy.typing import NDArray
from scipy.ndimage import median_filter
from scipy.signal import butter, find_peaks, sosfiltfilt

import chisep
from chisep.evaluation.bss import si_sdr

RATE, HOP = 16000, 160
ONSET_TOLERANCE = 0.1
# The MIDI pitches that pYIN may find. Any wider, and it takes a room's rumble for notes.
RANGES = {
    "bassoon": (34, 72),
    "cello": (36, 76),
    "clarinet": (50, 91),
    "double-bass": (28, 62),
    "flute": (60, 96),
    "horn": (41, 77),
    "oboe": (58, 91),
    "saxophone": (44, 84),
    "trombone": (40, 72),
    "trumpet": (54, 84),
    "tuba": (28, 65),
    "viola": (48, 84),
    "violin": (55, 96),
    "voice": (40, 81),
}
# In frames of 10 ms: the median that removes vibrato, and the shortest note.
VIBRATO_FRAMES, SHORTEST_FRAMES = 13, 7
# A dip in the level of this many decibels parts two notes; this far below the peak is silence.
DIP_DB, SILENCE_DB = 6, 35
RUMBLE_HERTZ = 100


def follow_pitch(samples: NDArray, instrument: str) -> NDArray:
    """Return the MIDI pitch of each frame, or NaN."""
    lowest, highest = librosa.midi_to_hz(np.add(RANGES[instrument], [-1, 1]))
    hertz, _, _ = librosa.pyin(
        sosfiltfilt(butter(4, lowest, "highpass", fs=RATE, output="sos"), samples),
        fmin=lowest,
        fmax=highest,
        sr=RATE,
        frame_length=1024,
        hop_length=HOP,
        resolution=0.25,
        n_thresholds=20,
        max_transition_rate=100,
    )
    return librosa.hz_to_midi(hertz)


def notes_of_stem(samples: NDArray, rate: int, instrument: str) -> NDArray:
    """Return rows of start, end and MIDI pitch."""
    samples = librosa.resample(samples, orig_sr=rate, target_sr=RATE)
    pitch = follow_pitch(samples, instrument)
    # Of magnitudes, not powers: vibrato swings a single strong harmonic by more than a dip.
    magnitudes = abs(librosa.stft(samples, n_fft=512, hop_length=HOP))
    level = librosa.amplitude_to_db(magnitudes[512 * RUMBLE_HERTZ // RATE :].sum(0), ref=np.max)
    pitch -= np.angle(np.nanmean(np.exp(2j * np.pi * pitch))) / (2 * np.pi)
    pitch = median_filter(np.nan_to_num(pitch) * (level > -SILENCE_DB), VIBRATO_FRAMES)
    keys = np.zeros(len(pitch))
    for frame in range(1, len(pitch)):  # A note lasts until the pitch is clearly another.
        is_held = abs(pitch[frame] - keys[frame - 1]) < 0.7
        keys[frame] = keys[frame - 1] if is_held else round(pitch[frame])
    notes = []
    for start, end in pairwise(np.flatnonzero(np.diff(keys, prepend=-1, append=-1))):
        dips, _ = find_peaks(-level[start:end], prominence=DIP_DB, wlen=41)
        notes += [
            (first * HOP / RATE, last * HOP / RATE, keys[start])
            for first, last in pairwise([start, *(start + dips), end])
            if keys[start] and last - first >= SHORTEST_FRAMES
        ]
    return np.reshape(notes, (-1, 3))


def onset_scores(true: NDArray, found: NDArray) -> tuple[float, float, float]:
    """Precision, recall and F1 of notes with the right pitch and start; ends do not count."""
    return mir_eval.transcription.precision_recall_f1_overlap(
        true[:, :2],
        librosa.midi_to_hz(true[:, 2]),
        found[:, :2],
        librosa.midi_to_hz(found[:, 2]),
        onset_tolerance=ONSET_TOLERANCE,
        offset_ratio=None,
    )[:3]


def measure(piece: Path, *, with_score: bool) -> tuple[float, list[tuple[float, float, float]]]:
    """Return the mean gain in SI-SDR, and the onset scores of each player of a single line."""
    files = sorted(piece.glob("*.flac"))
    stems = {file.stem: soundfile.read(file)[0] for file in files}
    mix, rate = sum(stems.values()), soundfile.info(files[0]).samplerate
    line_up = [re.sub(r"-\d$", "", name) for name in stems]
    told = {"score": piece / "score.mid"} if with_score else {"instruments": line_up}
    result = chisep.separate(mix, sample_rate=rate, **told)
    gains = [si_sdr(true, result.stems[name]) - si_sdr(true, mix) for name, true in stems.items()]
    return np.mean(gains), [
        onset_scores(
            notes_of_stem(stems[part.name], rate, part.instrument), np.reshape(part.notes, (-1, 4))
        )
        for part in result.parts
        if part.instrument in RANGES
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ensembles", type=Path)
    parser.add_argument("sets", nargs="+")
    parser.add_argument("--score", action="store_true", help="follow each piece's score.mid")
    arguments = parser.parse_args()
    print(f"{'set':12}  gain  players  precision  recall    F1")
    for name in arguments.sets:
        results = [
            measure(piece, with_score=arguments.score)
            for piece in sorted((arguments.ensembles / name).iterdir())
            if not arguments.score or (piece / "score.mid").exists()
        ]
        if rows := [row for _, players in results for row in players]:
            gain, (precision, recall, f1) = np.mean([g for g, _ in results]), np.mean(rows, axis=0)
            print(f"{name:12}{gain:6.1f}{len(rows):9}{precision:11.2f}{recall:8.2f}{f1:6.2f}")


if __name__ == "__main__":
    main()
