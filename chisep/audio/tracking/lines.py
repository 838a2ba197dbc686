"""Follow each player through the whole recording, block by block."""

from collections.abc import Mapping, Sequence

import numpy as np

from chisep.audio.dictionaries.unpitched import unpitched_shares
from chisep.audio.frames.spool import Spool
from chisep.audio.hearing.records import Frames
from chisep.audio.instruments.model import SEMITONES, Instrument
from chisep.audio.lineup.identification import NameEvidence, rename, unpitched_chances
from chisep.audio.lineup.parts import Followed
from chisep.audio.tracking.assignment import assign, settle
from chisep.audio.tracking.players import Players, seat
from chisep.progress import Progress

# A minute at a time. The margin is longer than most notes, so a line runs on across a join.
TRACKED_FRAMES, MARGIN_FRAMES = 2000, 60


def audition(
    passages: Frames,
    names: Sequence[str],
    outsiders: Sequence[Instrument],
    instruments: Mapping[str, Instrument],
) -> list[str]:
    """Name detected players again from whole lines, which say more than single frames did."""
    seated = settle(passages, seat([*(instruments[name] for name in names), *outsiders]))
    evidence = NameEvidence(instruments, len(names))
    evidence.add(passages, assign(passages, seated)[..., : len(names)])
    return rename(names, evidence.probabilities(), instruments)


def follow_pitched(
    frames: Spool,
    shares: Spool,
    seated: Players,
    instruments: Mapping[str, Instrument],
    names: Sequence[str],
    pause: float,
    progress: Progress,
) -> list[Followed]:
    """Fill ``shares``, and describe the first of the ``seated``, who have ``names``."""
    evidence, power = NameEvidence(instruments, len(names)), []
    for window, own in frames.windows(TRACKED_FRAMES, MARGIN_FRAMES):
        block, assigned = window[own], assign(window, seated)[own]
        shares.append(assigned)
        named = assigned[..., : len(names)] * (block["level"] >= pause)[:, None, None]
        evidence.add(block, named)
        power.append(np.einsum("ts,tsp->pt", block["amplitude"] ** 2, named))
        progress("Following the players", len(shares) / len(frames))
    middles = seated.register @ SEMITONES
    return list(map(Followed, names, evidence.probabilities(), np.hstack(power), middles))


def follow_unpitched(
    frames: Spool, instruments: Mapping[str, Instrument], names: Sequence[str], pause: float
) -> list[Followed]:
    """Measure the unpitched players that have ``names``."""
    if not names:
        return []
    rivals = {name: each for name, each in instruments.items() if not each.pitched}
    power = np.hstack(
        [
            unpitched_shares(block, list(rivals.values()))
            * (block["level"] >= pause)
            * block["loudness"] ** 2
            for block, _ in frames.windows(TRACKED_FRAMES, 0)
        ]
    )
    chances = dict(zip(rivals, unpitched_chances(power), strict=True))
    return [Followed(name, chances, power[list(rivals).index(name)]) for name in names]
