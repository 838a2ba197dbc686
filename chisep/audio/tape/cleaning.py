"""The tape stage: hear a recording without what is not its music."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from chisep.arrays import Floats
from chisep.audio.frames.grid import BINS
from chisep.audio.frames.spectrogram import cut_into_frames
from chisep.audio.frames.spool import Spool
from chisep.audio.frames.stft import Stft
from chisep.audio.frames.streams import Derived, in_step
from chisep.audio.frames.threads import Threads
from chisep.audio.hearing.candidates import FRAME, Frames
from chisep.audio.hearing.listening import Hearing, listen, passage_starts
from chisep.audio.hearing.pauses import pause_level
from chisep.audio.instruments.names import is_singer
from chisep.audio.io import Recording
from chisep.audio.stems.synthesis import apply_masks
from chisep.audio.tape.bursts import find_bursts, music_mask
from chisep.audio.tape.hum import Floor, without_hum, without_offset
from chisep.audio.tape.intrusions import find_intrusions
from chisep.audio.tape.musicality import HELD_FRAMES, measure_musicality
from chisep.progress import Progress, no_progress

BLOCK_FRAMES = 1000
# If subtracting the hum leaves less than this (-15 dB), the rest is its error, and all a pause.
ONLY_HUM = 0.18
SILENCE = 1e-30  # The level that hearing gives it, as it is never zero.


class Tape(NamedTuple):
    """A recording, its music, and what the networks heard of that. A clean one is its own music."""

    recording: Recording
    music: Recording
    hearing: Hearing

    def restore(self, stems: Iterator[Floats]) -> Iterator[Floats]:
        """Add what was taken out to the last row of the music's ``stems``: the residual."""
        if self.music is self.recording:
            yield from stems
            return
        for mix, block in in_step([self.recording.blocks(), stems]):
            np.subtract(mix, block[:-1].sum(axis=0), out=block[-1])
            yield block


@contextmanager
def hear_the_music(
    recording: Recording, names: Sequence[str] | None, threads: Threads, progress: Progress
) -> Iterator[Tape]:
    """Listen to ``recording``, and again if it hums; then leave out talk, applause and coughs."""
    with ExitStack() as spools:
        floor = Floor(cut_into_frames(recording))
        hearing = spools.enter_context(listen(floor.spectrogram, threads, progress))
        centred = without_offset(recording, floor)  # Hearing ignores an offset.
        if (music := without_hum(centred, floor)) is not centred:
            humming = hearing.pause
            spools.close()
            hearing = spools.enter_context(listen(cut_into_frames(music), threads, no_progress))
            if hearing.pause < ONLY_HUM * humming:
                hearing = hearing._replace(pause=np.inf)
        singer = any(map(is_singer, names)) if names else None
        musicality = measure_musicality(hearing.frames)
        left_out = find_intrusions(hearing, musicality, singer)
        bursts = list(find_bursts(hearing, musicality, left_out))
        if (bursts or left_out.any()) and hearing.pause < np.inf:
            frames = spools.enter_context(closing(Spool(FRAME)))
            masks = spools.enter_context(closing(Spool(("f2", BINS))))
            for block, mask in _cleaned(hearing.frames, left_out, bursts):
                frames.append(block)
                masks.append(mask)
            level = musicality.level * ~left_out
            pause = max(pause_level(level), 2 * SILENCE)
            starts = passage_starts(level >= pause) or hearing.starts
            hearing = hearing._replace(frames=frames, pause=pause, starts=starts)
            music = _masked(music, masks)
        yield Tape(recording, music, hearing)


def _cleaned(
    heard: Spool, left_out: NDArray[np.bool_], bursts: Sequence[slice]
) -> Iterator[tuple[Frames, Floats]]:
    """Yield the records as if only the music had been heard, and the masks that leave only it."""
    disturbed = np.zeros(len(heard), bool)
    for burst in bursts:
        disturbed[burst] = True
    for index, (window, own) in enumerate(heard.windows(BLOCK_FRAMES, HELD_FRAMES)):
        frames, here = window[own].copy(), slice(index * BLOCK_FRAMES, (index + 1) * BLOCK_FRAMES)
        masks = np.ones((len(frames), BINS), np.float32)
        if (noisy := disturbed[here]).any():
            masks[noisy] = music_mask(window)[own][noisy]
            frames["spectrum"][noisy] *= masks[noisy]
            frames["percussive"][noisy] = 0
        frames[left_out[here]], masks[left_out[here]] = np.zeros(1, FRAME), 0
        frames["level"][left_out[here]] = SILENCE
        yield frames, masks


def _masked(recording: Recording, masks: Spool) -> Recording:
    stft = Stft(recording.sample_rate, recording.channels)

    def blocks() -> Iterator[Floats]:
        rows = (
            block[None].astype(np.float32) for block, _ in masks.windows(stft.frames_per_block, 0)
        )
        spectra = map(apply_masks, stft.transform(recording.blocks()), rows)
        return stft.join(stft.synthesise(block[0]) for block in spectra)

    return Derived(recording, blocks)
