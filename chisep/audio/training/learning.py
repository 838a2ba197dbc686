"""Learn each instrument's dictionary from recordings of it playing alone."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Literal, NamedTuple

import numpy as np

from chisep.arrays import Floats
from chisep.audio.dictionaries.unpitched import band_power, compress, share_of_power
from chisep.audio.frames.grid import HARMONICS, HOP_SECONDS
from chisep.audio.frames.stft import Stft, on_grid
from chisep.audio.frames.threads import borrow_threads
from chisep.audio.hearing.bands import BANDS
from chisep.audio.hearing.candidates import Frames, hear
from chisep.audio.hearing.pitch import PITCHES
from chisep.audio.hearing.timbre import TIMBRE_SIZE
from chisep.audio.instruments.coherence import sound_alike
from chisep.audio.instruments.model import (
    SEMITONES,
    SETTINGS,
    STRUCK_ABOVE,
    Instrument,
    bell,
    log_partials,
    read_instrument,
    semitone_index,
)
from chisep.audio.instruments.names import is_usual_instrument
from chisep.audio.instruments.spectra import Sound, is_sound
from chisep.audio.io import Recording
from chisep.audio.training.spectra import learn_sound
from chisep.bank import Bank
from chisep.errors import ChisepError, ChisepWarning
from chisep.progress import Progress, portion
from chisep.sparse import learn_dictionary

# Frames this far below their take's loudest moment (50 dB), or the music nearby (20 dB), are gaps.
QUIETEST_IN_TAKE, QUIETEST_NEARBY = 3e-3, 0.1
# A note counts once the network is this sure of it, and it is within 14 dB of its frame's loudest.
SURE_PRESENCE, FAINTEST_NOTE = 0.6, 0.2
# An instrument is pitched when its notes hold this share of its power.
PITCHED_ABOVE = 0.3
# Unless its name says so, it takes more to be an instrument: a siren or a cow reaches 0.6. Notes
# that all keep to one tuning make up for so much of it; the cube discounts slow glides.
MOSTLY_NOTES, IN_TUNE_BONUS = 0.73, 0.35
# A tuned drum has about this few pitches, and in this share of its frames it fades by so much.
DRUM_PITCHES, DRUM_FADING, FADING = 6, 0.6, 0.97
# Timbre changes slowly with pitch: one atom per half octave, drawn towards the overall mean.
ATOM_SEMITONES = 6
SHRINKAGE = 0.25
# Harmonics differ from one fingering to the next, so neighbours only fill in for missing pitches.
NEIGHBOUR_SEMITONES, NEIGHBOUR_WEIGHT = 3.0, 0.02
# Enough for each drum of a kit, at its attack and in its decay.
UNPITCHED_ATOMS, UNPITCHED_LAMBDA1 = 16, 0.05
# Spectra kept for learning unpitched atoms, so that memory does not grow with the takes.
MAX_SPECTRA = 8000
# Less than this earns a warning.
ENOUGH_SECONDS = 10.0
ENOUGH_SEMITONES = 7
SHORTEST_TAKE_SECONDS = 0.04  # Even a castanet rings for longer.
ENOUGH_SOUND_SECONDS = 1.5  # Ten strokes of a drum.


Model = Literal["notes", "spectra"]


class Summary(NamedTuple):
    """What was learned; ``pitch_range`` is in MIDI pitch, and None for an unpitched instrument."""

    seconds: float
    pitch_range: tuple[int, int] | None
    atoms: int
    polyphonic: bool
    model: Model = "notes"


class _Tally:
    """Running sums over the sounding frames of one instrument's takes."""

    def __init__(self, seed: int) -> None:
        self.rng = np.random.default_rng(seed)
        self.frames = self.frames_with_notes = self.fading = 0
        self.pitched = self.percussive = self.in_tune = 0.0
        self.notes = np.zeros(PITCHES)
        self.timbres = np.zeros((PITCHES, TIMBRE_SIZE))
        self.harmonics = np.zeros((PITCHES, HARMONICS))
        self.spectra, self._tickets = np.zeros((0, BANDS), np.float32), np.zeros(0)

    def add(self, frames: Frames) -> None:
        amplitude = frames["amplitude"] * (frames["presence"] > SURE_PRESENCE)
        notes = amplitude > FAINTEST_NOTE * amplitude.max(axis=1, keepdims=True)
        semitone = semitone_index(frames["pitch"][notes])
        self.frames += len(frames)
        loudness = frames["level"] * frames["loudness"]
        self.fading += int(np.count_nonzero(loudness[1:] < FADING * loudness[:-1]))
        self.frames_with_notes += int(notes.any(axis=1).sum())
        self.in_tune += abs(np.exp(2j * np.pi * frames["pitch"][notes]).sum())
        np.add.at(self.notes, semitone, 1)
        np.add.at(self.timbres, semitone, frames["timbre"][notes].astype(float))
        partials = frames["partials"][notes] / frames["amplitude"][notes, None]
        np.add.at(self.harmonics, semitone, log_partials(partials).astype(float))
        power = band_power(frames)
        self.percussive += share_of_power(power * frames["percussive"], power).sum()
        self.pitched += np.minimum((amplitude**2).sum(axis=1) / frames["loudness"] ** 2, 1).sum()
        # The frames that drew the lowest tickets are a fair sample of all so far.
        tickets = np.append(self._tickets, self.rng.random(len(frames)))
        kept = np.argsort(tickets)[:MAX_SPECTRA]
        self.spectra, self._tickets = (
            np.vstack([self.spectra, compress(power)])[kept],
            tickets[kept],
        )


def learn_bank(
    takes: Mapping[str, Sequence[Recording]],
    *,
    models: Mapping[str, Model],
    seed: int,
    progress: Progress,
) -> Bank:
    """Learn one dictionary per source, by the model in ``models`` or else the one that suits it.

    No labels are needed beyond whose takes these are.
    """
    lengths = [take.estimated_samples / take.sample_rate for t in takes.values() for take in t]
    marks = iter(np.cumsum(lengths) / sum(lengths))
    dictionaries, done = {}, 0.0
    for name, recordings in takes.items():
        tally, heard = _Tally(seed), []
        for recording in recordings:
            start, done = done, next(marks)
            for frames in _sounding_frames(recording, name, portion(progress, start, done)):
                tally.add(frames)
            heard.append(tally.frames)
        if not tally.frames:
            raise ChisepError(f"The recordings of {name} are silent. Give takes in which it plays.")
        for take, sounding in zip(recordings, np.diff(heard, prepend=0).tolist(), strict=True):
            _warn_if_poor(name, take, sounding)
        if (models.get(name) or _suitable_model(name, tally)) == "notes":
            dictionaries[name] = _learn_instrument(tally, seed).to_dictionary()
        else:
            dictionaries[name] = learn_sound(recordings, seed).entry
    bank = Bank("audio", SETTINGS, dictionaries)
    for name in bank.names:
        _warn_if_thin(name, summarise(bank, name))
    _warn_if_alike(bank)
    return bank


def summarise(bank: Bank, name: str) -> Summary:
    """Describe one instrument of an audio bank."""
    if is_sound(entry := bank.dictionaries[name]):
        return Summary(Sound(entry).seconds, None, entry["atoms"].shape[1], False, "spectra")
    instrument = read_instrument(bank, name)
    compass = _compass(instrument.register) if instrument.pitched else None
    return Summary(instrument.seconds, compass, instrument.atoms.shape[1], instrument.polyphonic)


def _sounding_frames(recording: Recording, name: str, progress: Progress) -> Iterator[Frames]:
    stft = Stft(recording.sample_rate, recording.channels)
    loudest = max(
        np.linalg.norm(on_grid(block).magnitudes.astype(float), axis=1).max()
        for block in stft.transform(recording.blocks())
    )
    done = 0
    with borrow_threads() as threads:
        for frames in hear(map(on_grid, stft.transform(recording.blocks())), threads):
            done += len(frames) * stft.hop
            progress(f"Learning {name}", done / recording.estimated_samples)
            audible = frames["level"] * frames["loudness"] > QUIETEST_IN_TAKE * loudest
            yield frames[audible & (frames["loudness"] > QUIETEST_NEARBY)]


def _suitable_model(name: str, tally: _Tally) -> Model:
    """Notes suit what mostly plays them, unless it is a tuned drum. A familiar name is trusted."""
    pitched = tally.pitched / tally.frames
    if is_usual_instrument(name):  # A drum kit too, so that it can take its part in a score.
        struck = tally.percussive > STRUCK_ABOVE * tally.frames
        return "notes" if pitched > PITCHED_ABOVE or struck else "spectra"
    odds = tally.notes[tally.notes > 0] / tally.notes.sum()
    pitches = np.exp(-odds @ np.log(odds))
    drum = pitches < DRUM_PITCHES and tally.fading > DRUM_FADING * tally.frames
    bonus = IN_TUNE_BONUS * (tally.in_tune / max(tally.notes.sum(), 1)) ** 3
    return "notes" if pitched + bonus > MOSTLY_NOTES and not drum else "spectra"


def _learn_instrument(tally: _Tally, seed: int) -> Instrument:
    pitched = tally.pitched > PITCHED_ABOVE * tally.frames
    atoms, pitches = _timbre_atoms(tally) if pitched else _band_atoms(tally.spectra, seed)
    neighbours = NEIGHBOUR_WEIGHT * bell(SEMITONES, SEMITONES, NEIGHBOUR_SEMITONES)
    weights = np.eye(PITCHES) + neighbours + 1e-9
    harmonics = weights @ tally.harmonics / (weights @ tally.notes + 1e-12)[:, None]
    return Instrument(
        atoms=atoms,
        pitches=pitches,
        harmonics=harmonics.astype(np.float32),
        register=(tally.notes * HOP_SECONDS).astype(np.float32),
        polyphony=tally.notes.sum() / tally.frames_with_notes if pitched else 0,
        percussive=tally.percussive / tally.frames,
        seconds=tally.frames * HOP_SECONDS,
    )


def _timbre_atoms(tally: _Tally) -> tuple[Floats, Floats]:
    low, high = _compass(tally.notes)
    pitches = np.linspace(low, high, 1 + round((high - low) / ATOM_SEMITONES), dtype=np.float32)
    nearness = bell(SEMITONES, pitches, ATOM_SEMITONES)
    everywhere = SHRINKAGE * (tally.notes @ nearness).max() / tally.notes.sum()
    atoms = tally.timbres.T @ (nearness + everywhere)
    return atoms / np.linalg.norm(atoms, axis=0), pitches


def _band_atoms(spectra: Floats, seed: int) -> tuple[Floats, Floats]:
    signals = spectra.T / np.linalg.norm(spectra, axis=1).mean()
    count = min(UNPITCHED_ATOMS, len(spectra))
    atoms = learn_dictionary(signals, count, lambda1=UNPITCHED_LAMBDA1, positive=True, seed=seed)
    return atoms, np.zeros(0, np.float32)


def _compass(register: np.ndarray) -> tuple[int, int]:
    """The lowest and highest semitone, leaving out the odd slip of the pitch network."""
    share = np.cumsum(register) / (register.sum() + 1e-12)
    low, high = SEMITONES[np.minimum(np.searchsorted(share, [0.005, 0.995]), PITCHES - 1)]
    return int(low), int(high)


def _warn_if_poor(name: str, take: Recording, sounding_frames: int) -> None:
    if not sounding_frames:
        _warn(f"A take of {name} is silent, and is left out: {take.name}.")
    elif (seconds := take.estimated_samples / take.sample_rate) < SHORTEST_TAKE_SECONDS:
        _warn(f"A take of {name} lasts only {seconds:.3f} s. Is {take.name} cut short?")


def _warn_if_thin(name: str, summary: Summary) -> None:
    advice = "Record half a minute over its whole range."
    if summary.model == "spectra":
        advice = "Give several takes, or half a minute, with all that it does."
    if summary.seconds < (ENOUGH_SECONDS if summary.model == "notes" else ENOUGH_SOUND_SECONDS):
        problem = f"only {summary.seconds:.1f} s of sound"
    elif summary.pitch_range and np.ptp(summary.pitch_range) < ENOUGH_SEMITONES:
        problem = f"a range of only {np.ptp(summary.pitch_range)} semitones"
    else:
        return
    _warn(f"Too little material for {name}: {problem}. {advice}")


def _warn_if_alike(bank: Bank) -> None:
    for first, second in sound_alike(bank):
        _warn(
            f"{first} and {second} sound alike, and will be confused. If they are one source, "
            "train them under one name; if not, give takes in which they differ."
        )


def _warn(message: str) -> None:
    warnings.warn(message, ChisepWarning, stacklevel=2)
