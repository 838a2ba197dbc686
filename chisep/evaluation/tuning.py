"""Choosing a method's weights by a search on a logarithmic grid."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache

import numpy as np

from chisep.evaluation.methods import Lambdas

_STEPS = (1, 0.5)  # In octaves.
# Least squares is at its best just above the weights that let in too many atoms, where its error
# explodes. On another draw that edge lies elsewhere, so a cautious search keeps this far from it.
_MARGIN = 0.25
_CAUTIOUS_STEPS = (2 * _MARGIN, _MARGIN)
_REACH = 5  # Octaves from the start. Without noise, the error falls for ever with the weights.
_WORTHWHILE = 0.99  # Of the error so far. A smaller gain does not carry over to another draw.


def tune(
    error_of: Callable[[Lambdas], float],
    start: Lambdas,
    free: Sequence[str],
    *,
    cautious: bool = False,
) -> Lambdas:
    """Raise or lower the ``free`` weights, together or singly, for as long as the error falls.

    If ``cautious``, the error that counts is the worse of theirs and that of slightly lower ones.
    """

    def lambdas_at(place: tuple[float, ...]) -> Lambdas:
        octaves = zip(free, place, strict=True)
        return start._replace(**{name: getattr(start, name) * 2**k for name, k in octaves})

    @cache
    def error_at(place: tuple[float, ...]) -> float:
        return error_of(lambdas_at(place)) if max(map(abs, place)) <= _REACH else np.inf

    def errors_at(place: tuple[float, ...]) -> Iterator[float]:
        yield error_at(place)
        if cautious:
            yield error_at(tuple(k - _MARGIN for k in place))

    def follow(place: tuple[float, ...], move: np.ndarray) -> tuple[float, ...]:
        while True:
            near, to_beat = tuple((place + move).tolist()), _WORTHWHILE * max(errors_at(place))
            if not all(error < to_beat for error in errors_at(near)):
                return place
            place = near

    best = (0.0,) * len(free)
    for step in _CAUTIOUS_STEPS if cautious else _STEPS:
        directions = [np.ones(len(free)), *np.eye(len(free))]
        moves = [sign * step * direction for direction in directions for sign in (1, -1)]
        before = None
        while best != before:
            before = best
            for move in moves:
                best = follow(best, move)
    return lambdas_at(best)
