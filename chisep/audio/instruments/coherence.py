"""Which instruments of a bank sound alike, by the coherence of their dictionaries."""

from collections import defaultdict

import numpy as np

from chisep.bank import Bank
from chisep.sparse import coherence

# The mean cosine between an instrument's atoms and their nearest atoms in another instrument.
CONFUSABLE_COHERENCE = 0.825
MOST_NAMED = 3


def easily_confused(bank: Bank) -> dict[str, list[str]]:
    """For each instrument, the others whose atoms can stand in for its own, the closest first."""
    # Pitched and unpitched instruments have different features, and cannot be compared.
    families: dict[int, list[str]] = defaultdict(list)
    for name, dictionary in bank.dictionaries.items():
        families[len(dictionary["atoms"])].append(name)
    confused = {}
    for names in families.values():
        atoms = [bank.dictionaries[name]["atoms"] for name in names]
        groups = np.repeat(np.arange(len(names)), [block.shape[1] for block in atoms])
        likeness = coherence(np.hstack(atoms).astype(np.float32), groups).typical
        for name, row in zip(names, likeness * (1 - np.eye(len(names))), strict=True):
            closest = np.argsort(-row)[:MOST_NAMED]
            confused[name] = [
                names[other] for other in closest if row[other] > CONFUSABLE_COHERENCE
            ]
    return confused
