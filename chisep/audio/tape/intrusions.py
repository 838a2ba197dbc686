"""Find the stretches of a recording that hold talk, applause or coughs, and no music.

Wherever notes of music are scarce, C-HiLasso codes the frames over dictionaries of those three
and of what else has few lasting notes: singing, quick playing, and drums.
"""

from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from chisep.arrays import Floats
from chisep.audio.dictionaries.groups import group_activity
from chisep.audio.frames.features import CONTEXT_FRAMES, describe, unit_rows
from chisep.audio.frames.texture import SPECTRUM_WEIGHTS
from chisep.audio.hearing.listening import Hearing
from chisep.audio.instruments.spectra import read_sounds
from chisep.audio.tape.musicality import Musicality, running_sum
from chisep.bank import Bank

NOISES_PATH = Path(__file__).parent / "noises.npz"

# The dictionaries are asked where notes of music hold less than this share of the power nearby.
SCARCE, NEARBY_FRAMES = 0.3, 12
# A stretch is coded in batches of up to three seconds, and only every third frame of it.
BATCH_FRAMES, STRIDE, LAMBDAS = 96, 3, (0.05, 0.02)
# Notes of music speak against noise with this weight, less what speech has of them.
MUSICAL_WEIGHT, SPOKEN = 1.5, 0.15
# The evidence, in frames of plain noise, that it takes to start or end an intrusion: in a gap, and
# while something sounds.
CUT_IN_GAP, CUT_IN_SOUND = 2.5, 8.0
# A shorter stretch could not pay for its two cuts.
LEAST_FRAMES = 3 * CUT_IN_GAP
# Fewer frames of talk, on their own, are more likely a few clipped notes.
SHORTEST_TALK = 25
# Talk this many frames away is evidence for more of it, at most this much.
SPEECH_FRAMES, GOING_ON = 150, 0.6
# A gap beside an intrusion goes with it, and not with the music.
AFTERMATH = 0.02
# Talk has a pitch in at least this share of its power. Without one, its atoms stand in for drums.
VOICED = 0.15
# Singing that holds few notes is all but speech. So what its atoms' share says against noise
# depends on whether a singer is named (None: nobody is), and falls once there is plain music
# elsewhere in the recording, to compare with.
SINGING_ALONE = {True: 2.0, None: 1.0, False: 0.6}
SINGING_BESIDE_MUSIC = {True: 1.2, None: 0.7, False: -0.5}
PLAIN_MUSIC, ENOUGH_MUSIC_FRAMES = 0.5, 100


def find_intrusions(hearing: Hearing, music: Musicality, singer: bool | None) -> NDArray[np.bool_]:
    """Return which frames to leave out. ``singer`` is whether one is named; None if nobody is."""
    weight, sounding = music.weight, music.sounding

    def nearby(share: NDArray[Any], reach: int) -> Floats:
        return running_sum(weight * share, reach) / (running_sum(weight, reach) + 1e-9)

    musical = nearby(music.musical, NEARBY_FRAMES)
    voiced = np.minimum(nearby(music.pitched, NEARBY_FRAMES) / VOICED, 1)
    plain = weight @ (nearby(music.musical, BATCH_FRAMES // 2) > PLAIN_MUSIC)
    singing = (SINGING_BESIDE_MUSIC if plain > ENOUGH_MUSIC_FRAMES else SINGING_ALONE)[singer]
    noisiness, asked = np.zeros_like(weight), np.zeros(len(weight), bool)

    def decide(found: NDArray[np.bool_]) -> NDArray[np.bool_]:
        talk = nearby(found * voiced, SPEECH_FRAMES)
        suspect = musical < np.where(talk > 0.1, PLAIN_MUSIC, SCARCE)
        for batch in batches_of(suspect & ~asked, BATCH_FRAMES):
            if np.count_nonzero(weight[batch] > 0.5) > LEAST_FRAMES * (talk[batch].max() < 0.1):
                share, asked[batch] = _code_batch(hearing, batch), True
                noise = (
                    share["applause"] + share["cough"] + voiced[batch] * (share["talk"] + SPOKEN)
                )
                played = share["playing"] + share["drums"] + singing * share["singing"]
                noisiness[batch] = noise - played
        evidence = noisiness + GOING_ON * talk * voiced * suspect - MUSICAL_WEIGHT * music.musical
        evidence *= np.where(evidence > 0, weight, sounding)
        evidence += AFTERMATH * suspect * (running_sum(found, SPEECH_FRAMES) > 0)
        inside = _best_stretches(evidence, CUT_IN_GAP + (CUT_IN_SOUND - CUT_IN_GAP) * weight)
        enough = running_sum(weight * inside * voiced, SPEECH_FRAMES) >= SHORTEST_TALK
        for stretch in batches_of(inside, len(inside)):
            spoken = weight[stretch] @ music.pitched[stretch] > VOICED * weight[stretch].sum()
            inside[stretch] = not spoken or enough[stretch].any()
        return inside

    found = decide(np.zeros(len(weight), bool))
    # Who has begun to talk is likely to go on, so what is near gets a second look, and a third.
    for _ in range(2 * found.any()):
        found = decide(found)
    return found


def batches_of(chosen: NDArray[np.bool_], longest: int) -> Iterator[slice]:
    """Yield each run of chosen frames, a long one in about equal pieces."""
    for start, stop in np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2):
        edges = np.linspace(start, stop, -(-(stop - start) // longest) + 1).astype(int).tolist()
        yield from map(slice, edges[:-1], edges[1:])


def code_shares(features: Floats) -> dict[str, Floats]:
    """Return each built-in dictionary's share of each frame's code."""
    codes = group_activity(features * SPECTRUM_WEIGHTS, list(_dictionaries().values()), *LAMBDAS)
    return dict(zip(_dictionaries(), codes / (codes.sum(axis=0) + 1e-3), strict=True))


def _code_batch(hearing: Hearing, batch: slice) -> dict[str, Floats]:
    first = max(batch.start - CONTEXT_FRAMES, 0)
    frames = hearing.frames.read(first, batch.stop + CONTEXT_FRAMES)
    features = describe(frames["spectrum"].astype(np.float32) * frames["level"][:, None])
    shares = code_shares(features[batch.start - first : batch.stop - first : STRIDE])
    return {name: row.repeat(STRIDE)[: batch.stop - batch.start] for name, row in shares.items()}


def _best_stretches(evidence: Floats, cost: Floats) -> NDArray[np.bool_]:
    """Choose frames to maximise their evidence, less the cost of every start and end (Viterbi)."""
    if np.maximum(evidence, 0).sum() < 2 * CUT_IN_GAP:
        return np.zeros(len(evidence), bool)
    lead, leads = -CUT_IN_GAP, []  # By how much being inside an intrusion leads being outside.
    for gain, limit in zip(evidence.tolist(), cost.tolist(), strict=True):
        lead = min(max(lead, -limit), limit) + gain
        leads.append(lead)
    inside = np.zeros(len(leads), bool)
    inside[-1] = state = lead > CUT_IN_GAP
    for frame in range(len(leads) - 2, -1, -1):
        if abs(leads[frame]) > cost[frame + 1]:
            state = leads[frame] > 0
        inside[frame] = state
    return inside


@cache
def _dictionaries() -> dict[str, Floats]:
    sounds = read_sounds(Bank.load(NOISES_PATH))
    return {name: unit_rows(sound.atoms * SPECTRUM_WEIGHTS) for name, sound in sounds.items()}
