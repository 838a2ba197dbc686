"""Code the active groups again, and turn their reconstructions into stems."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from chisep.arrays import Floats
from chisep.audio.dictionaries.groups import KNEE, group_activity, normalise, reconstruct
from chisep.audio.dictionaries.stand_ins import fit_free_atoms
from chisep.audio.frames.blocks import regroup
from chisep.audio.frames.features import FINE_BANDS, spread_over_bins, unit_rows
from chisep.audio.frames.spool import Spool
from chisep.audio.frames.stft import Complexes, Stft
from chisep.audio.frames.texture import with_texture, without_texture
from chisep.audio.frames.threads import Threads
from chisep.audio.io import Recording
from chisep.audio.sounds.activity import LAMBDA1, LAMBDA2, STRIDE, relative_strength
from chisep.audio.stems.synthesis import apply_masks

# In each batch, a sound rests below this share of the strongest one's strength,
# or a higher one if more than a few were detected, as each stands in a little for the others;
RESTING, RESTING_AMONG_MANY, FEW = 0.05, 0.2, 3
# and only so many sound at once. That bounds the work, whatever the line-up.
MOST_AT_ONCE = 6
# Beyond this many atoms in all, each sound gives up its last ones, which are its quietest.
MOST_ATOMS = 900
# Masks are ratios of the reconstructions to this power. Against an unknown rest they are softer,
# because a sound unlike its takes is then mistaken for the rest, and a hard mask would remove it.
EXPONENT, WARY_EXPONENT = 2.0, 1.4


class Cast(NamedTuple):
    """The atoms that a recording is shared among.

    Attributes
    ----------
    atoms, naming_atoms : sequence of ndarray
        One dictionary for each sound that gets a stem. The naming atoms end with any instruments'.
    notes : ndarray or None
        The atoms of the instruments that play beside them.
    given : bool
        Whether the user said that these sounds are there.
    """

    atoms: Sequence[Floats]
    naming_atoms: Sequence[Floats]
    notes: Floats | None
    given: bool


def share_batch(frames: Floats, cast: Cast) -> Floats:
    """Return each sound's share of the power, shape (frames, sounds, FINE_BANDS).

    What is missing from 1 belongs to the instruments. A sound that has neither them nor another
    sound beside it is set against free atoms, which take whatever else there is.
    """
    shares = np.zeros((len(frames), len(cast.atoms), FINE_BANDS), np.float32)
    rest = [] if cast.notes is None else [cast.notes]
    codes = group_activity(with_texture(frames[::STRIDE]), cast.naming_atoms, LAMBDA1, LAMBDA2)
    strength = relative_strength(codes)
    strongest = np.argsort(-strength[: len(cast.atoms)])[:MOST_AT_ONCE]
    resting = RESTING if cast.given or len(cast.atoms) <= FEW else RESTING_AMONG_MANY
    active = [sound for sound in strongest if strength[sound] > resting]
    if not active:
        return shares
    if alone := len(cast.atoms) == 1 and not rest:
        known = unit_rows(without_texture(cast.naming_atoms[0]))
        rest = [fit_free_atoms(normalise(frames[::3], KNEE)[0], known)]
    atoms = [cast.atoms[sound][: MOST_ATOMS // len(active)] for sound in active]
    parts = reconstruct(frames, [*atoms, *rest], fixed=len(active) if rest else 0)
    parts **= WARY_EXPONENT if alone else EXPONENT
    shares[:, active] = (parts / parts.sum(axis=0))[: len(active)].swapaxes(0, 1)
    return shares


def mask(recording: Recording, shares: Spool, threads: Threads, *, rest: bool) -> Iterator[Floats]:
    """Yield blocks of (sounds, samples, channels); or with ``rest``, one row of all the rest."""
    stft = Stft(recording.sample_rate, recording.channels)
    sounds = shares.read(0, 1).shape[1]
    stft.frames_per_block = max(stft.frames_per_block // (1 + sounds // 4), 1)
    rows = regroup((block for block, _ in shares.windows(256, 0)), stft.frames_per_block)

    def synthesise(batch: tuple[Complexes, Floats]) -> Floats:
        bands = batch[1].astype(np.float32).swapaxes(0, 1)
        bands = 1 - bands.sum(axis=0, keepdims=True) if rest else bands
        sounding = bands.any(axis=(1, 2))
        hops = stft.synthesise(apply_masks(batch[0], spread_over_bins(bands[sounding])))
        every = np.zeros((len(bands), *hops.shape[1:]), np.float32)
        every[sounding] = hops
        return every

    batches = zip(stft.transform(recording.blocks()), rows, strict=True)
    return stft.join(threads.map(synthesise, batches))
