"""Two players of one instrument, who take the tune in turns."""

import numpy as np
import pytest

import chisep
from chisep.audio.frames.grid import hertz
from chisep.audio.frames.spectrogram import cut_into_frames
from chisep.audio.frames.threads import borrow_threads
from chisep.audio.hearing.listening import listen
from chisep.audio.io import open_recording
from chisep.audio.tracking.seating import two_seats
from chisep.evaluation.bss import si_sdr

RATE = 16000
REST = 0
TUNE, BASS = [72, 74, 76, 77, 76, 74, REST, REST], [57, 59, 61, 58, 61, 59, REST, REST]


def player(pitches, seed):
    """Each of its pitches has its own harmonics, as on a real instrument in a real room."""
    time, numbers = np.arange(int(0.4 * RATE)) / RATE, np.arange(1, 9)
    envelope = np.clip(np.minimum(time, 0.38 - time) / 0.03, 0, 1)
    notes = []
    for pitch in pitches:
        levels = np.exp(np.random.default_rng([seed, pitch]).normal(0, 0.5, 8)) / numbers
        levels *= pitch != REST
        notes.append(
            envelope * (levels @ np.sin(2 * np.pi * np.outer(numbers * hertz(pitch), time)))
        )
    return 0.1 * np.concatenate(notes).astype(np.float32)


def worst_gain(players):
    mix = sum(players)
    stems = chisep.separate(mix, sample_rate=RATE, instruments=["oboe"] * 2, fast=True).stems
    return max(
        min(si_sdr(true, stems[name]) - si_sdr(true, mix) for true, name in pairs)
        for pairs in (
            zip(players, names, strict=True)
            for names in (["oboe-1", "oboe-2"], ["oboe-2", "oboe-1"])
        )
    )


def test_a_part_stays_with_its_player_when_the_desks_cross():
    assert worst_gain([player((TUNE + BASS) * 3, 1), player((BASS + TUNE) * 3, 2)]) > 8


@pytest.mark.parametrize(
    "place",
    [
        lambda sound: [sound, np.roll(sound, 5)],
        lambda sound: [sound, np.roll(sound, 16)],
        lambda sound: [sound, 0.6 * sound],
    ],
    ids=["spaced-near", "spaced-far", "crossed"],
)
def test_two_microphones_tell_identical_players_apart(place):
    upper, lower = player(TUNE * 2, 1), player(BASS * 2, 1)
    mix = np.column_stack(place(upper)) + np.column_stack(place(lower)[::-1])
    spectrogram = cut_into_frames(open_recording(mix, sample_rate=RATE))
    with borrow_threads() as threads, listen(spectrogram, threads, lambda *_: None) as hearing:
        frames = hearing.passages()
    heard = (frames["presence"] > 0.9) & (frames["amplitude"] > 0.1)
    agreeing = (two_seats(frames, frames["presence"]) > 0) == (frames["pitch"] > 66)
    assert not 0.05 < agreeing[heard].mean() < 0.95
