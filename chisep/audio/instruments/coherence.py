"""Which sources of a bank sound alike, by the coherence of their dictionaries."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from chisep.audio.instruments.spectra import is_sound
from chisep.bank import Bank
from chisep.sparse import coherence

# The mean cosine between a source's atoms and their nearest atoms in another: from the first figure
# they may be confused, and from the second they will be. Spectra, never negative, all lie closer.
NOTES_COHERENCE, SPECTRA_COHERENCE = (0.825, 0.97), (0.93, 0.96)
MOST_NAMED = 3


def easily_confused(bank: Bank) -> dict[str, list[str]]:
    """For each source, the others whose atoms can stand in for its own, the closest first."""
    confused = {}
    for names, likeness, (least, _) in _families(bank):
        for name, row in zip(names, likeness, strict=True):
            closest = np.argsort(-row)[:MOST_NAMED]
            confused[name] = [names[other] for other in closest if row[other] > least]
    return confused


def sound_alike(bank: Bank) -> list[tuple[str, str]]:
    """Return the pairs of sources of which each can stand in for the other all too well."""
    return [
        (names[first], names[second])
        for names, likeness, (_, least) in _families(bank)
        for first, second in np.argwhere(np.triu(np.minimum(likeness, likeness.T)) > least)
    ]


def _families(bank: Bank) -> Iterator[tuple[list[str], np.ndarray, tuple[float, float]]]:
    """Pitched instruments, unpitched ones and sounds have different features: compare each kind."""
    families: dict[int, list[str]] = defaultdict(list)
    for name, entry in bank.dictionaries.items():
        families[len(entry["atoms"])].append(name)
    for names in families.values():
        sounds = is_sound(bank.dictionaries[names[0]])
        atoms = [bank.dictionaries[name]["naming_atoms" if sounds else "atoms"] for name in names]
        groups = np.repeat(np.arange(len(names)), [block.shape[1] for block in atoms])
        likeness = coherence(np.hstack(atoms).astype(np.float32), groups).typical
        yield (
            names,
            likeness * (1 - np.eye(len(names))),
            (NOTES_COHERENCE, SPECTRA_COHERENCE)[sounds],
        )
