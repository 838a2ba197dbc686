"""The sounds stage: name the learned sounds of a recording, and leave the rest to the notes."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from typing import NamedTuple

import numpy as np

from chisep.arrays import Floats
from chisep.audio.dictionaries.stand_ins import draw_instruments, to_name_notes
from chisep.audio.frames.features import COMPRESSION, FINE_BANDS
from chisep.audio.frames.spectrogram import cut_into_frames
from chisep.audio.frames.spool import Spool
from chisep.audio.frames.streams import Derived
from chisep.audio.frames.threads import Threads
from chisep.audio.instruments.model import Instrument
from chisep.audio.instruments.spectra import Sound
from chisep.audio.io import Recording
from chisep.audio.lineup.detection import ActiveSet, Detection
from chisep.audio.sounds.activity import measure_activity
from chisep.audio.sounds.batches import Batches, cut_into_batches
from chisep.audio.sounds.parts import describe_sounds
from chisep.audio.sounds.sharing import Cast, mask, share_batch
from chisep.errors import UsageError
from chisep.progress import Progress, portion

NAMING_SHARE = 0.25  # Of this stage's time.
# Notes at every semitone improve the code of almost any sound a little, so they need more evidence.
NOTES_EVIDENCE = 3.0


class Sounds(NamedTuple):
    """The learned sounds of a recording.

    Attributes
    ----------
    detection : Detection
    stems : callable
        Yields blocks of shape (parts, samples, channels).
    music : Recording or None
        The recording without them, if instruments play in it.
    players : list of str or None
        Those instruments, if the line-up is given.
    """

    detection: Detection
    stems: Callable[[], Iterator[Floats]]
    music: Recording | None
    players: list[str] | None


@contextmanager
def find_sounds(
    recording: Recording,
    sounds: Mapping[str, Sound],
    instruments: Mapping[str, Instrument],
    names: Sequence[str] | None,
    threads: Threads,
    progress: Progress,
) -> Iterator[Sounds]:
    """Take the sounds that ``names`` gives, or else find them. The instruments are one group."""
    if twice := [name for name in sounds if names and names.count(name) > 1]:
        raise UsageError(
            f"{twice[0]} was learned as spectra, which cannot tell two of a kind apart. "
            "Name it once, or train each under its own name."
        )
    players = [each for name, each in instruments.items() if not names or name in names]
    notes = draw_instruments(players) if players else None
    rivals = [] if notes is None else to_name_notes(notes)
    with cut_into_batches(cut_into_frames(recording)) as batches:
        naming = {name: sound.naming_atoms for name, sound in sounds.items()}
        listening = portion(progress, 0, NAMING_SHARE)
        activity = measure_activity(batches, list(naming.values()), rivals, threads, listening)
        if names:
            found, has_music = [name for name in names if name in sounds], bool(players)
        else:
            found, has_music = _choose(list(sounds), activity.evidence)
        cast = Cast(
            [batches.audible(sounds[name].atoms) for name in found],
            [
                batches.audible(each)
                for each in (*map(naming.__getitem__, found), *rivals[:has_music])
            ],
            batches.audible(notes) if has_music and notes is not None else None,
            given=bool(names),
        )
        with closing(Spool(("f4", (len(found), FINE_BANDS)))) as shares:
            power = _share(batches, cast, shares, threads, portion(progress, NAMING_SHARE, 1))
            parts = describe_sounds(found, list(sounds), activity, power, batches)
            active_set = ActiveSet(tuple(sounds), activity.by_frame[: len(sounds)])

            def stems(*, rest: bool = False) -> Iterator[Floats]:
                if found:
                    return mask(recording, shares, threads, rest=rest)
                return (block[None][:0] for block in recording.blocks())

            music = Derived(recording, lambda: (block[0] for block in stems(rest=True)))
            detection = Detection(parts, batches.duration, active_set)
            named = [name for name in names if name in instruments] if names else None
            yield Sounds(
                detection, stems, (music if found else recording) if has_music else None, named
            )


def _choose(known: Sequence[str], evidence: Floats) -> tuple[list[str], bool]:
    """Return the sounds that are active, and whether the notes are, if they are the next group."""
    has_notes = len(evidence) > len(known)
    has_music = has_notes and bool(evidence[len(known)] >= NOTES_EVIDENCE)
    found = [name for name, own in zip(known, evidence, strict=False) if own >= 1]
    return found, has_music or (has_notes and not found)


def _share(
    batches: Batches, cast: Cast, shares: Spool, threads: Threads, progress: Progress
) -> Floats:
    """Fill ``shares``, and return each sound's part of each frame's power: (sounds, frames)."""
    if not cast.atoms:
        return np.zeros((0, len(batches.features)), np.float32)

    def share(frames: Floats) -> tuple[Floats, Floats]:
        bands = share_batch(frames, cast)
        own = frames[:, :FINE_BANDS].astype(float) ** (2 / COMPRESSION)
        return bands, np.einsum("tsb,tb->st", bands**2, own) / (own.sum(axis=1) + 1e-200)

    power = []
    for bands, part in threads.map(share, map(batches.read, batches.spans)):
        shares.append(bands)
        power.append(part.astype(np.float32))
        progress("Telling the sounds apart", len(shares) / len(batches.features))
    return np.hstack(power)
