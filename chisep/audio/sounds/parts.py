"""Describe the sounds that were found: how sure each name is, and when it is heard."""

from collections.abc import Sequence

import numpy as np

from chisep.arrays import Floats
from chisep.audio.frames.features import COMPRESSION
from chisep.audio.lineup.detection import Part
from chisep.audio.lineup.parts import find_passages
from chisep.audio.sounds.activity import Activity
from chisep.audio.sounds.batches import Batches

# How often a name with this much evidence is right, in mixes of talkers, drums and everyday sounds.
EVIDENCE, CONFIDENCE = (0, 1, 2, 4, 20), (0.05, 0.3, 0.75, 0.82, 0.88)
# The rival is named as runner-up from this share of the sound's evidence upwards.
CLOSE = 0.4
# Frames this far (30 dB) below the loudest count less and less towards a passage.
QUIET = 0.03


def describe_sounds(
    found: Sequence[str], known: Sequence[str], activity: Activity, power: Floats, batches: Batches
) -> tuple[Part, ...]:
    """Return a part for each of ``found``, given its share of each frame's ``power``."""
    evidence = dict(zip(known, activity.evidence.tolist(), strict=False))
    rival = max((name for name in known if name not in found), key=evidence.__getitem__, default="")
    against = evidence.get(rival, 0.0)
    level = (batches.levels / max(batches.levels.max(), 1e-200)) ** (1 / COMPRESSION)
    parts = []
    for name, own in zip(found, power * level**2 / (level**2 + QUIET**2), strict=True):
        confidence = round(float(np.interp(evidence[name], EVIDENCE, CONFIDENCE)), 3)
        runner_up = rival if against > CLOSE * evidence[name] else None
        plays = find_passages(own, batches.hop, batches.duration)
        confidence = confidence
        parts.append(
            Part(name, name, confidence if plays else 0.0, runner_up, plays, pitched=False)
        )
    return tuple(parts)
