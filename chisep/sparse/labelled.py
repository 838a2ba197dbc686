"""Values that come with labels, in a mapping or a pandas object, are matched by those labels."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from chisep.errors import UsageError
from chisep.sparse.arrays import is_pandas

Labels = list | None


def axis_labels(value: Any, axis: int) -> Labels:
    """The names along one axis of a table, or None if it has none."""
    if is_pandas(value):
        return value.axes[axis].tolist() if axis < value.ndim else None
    return list(value.columns) if axis == 1 and hasattr(value, "columns") else None


def is_labelled(value: object) -> bool:
    return isinstance(value, Mapping) or is_pandas(value)


def in_order(name: str, value: Any, *axes: Labels) -> Any:
    """Arrange a labelled ``value`` by the labels of each of its axes; pass anything else on.

    Position decides where there is nothing to match: if an axis has no labels, or if pandas merely
    numbered the values and those numbers are not the labels. Labels to spare are ignored.
    """
    if isinstance(value, Mapping):
        wanted = list(range(len(value))) if axes[0] is None else axes[0]
        values = list(value.values())
        return [values[position] for position in _positions(name, list(value), wanted)]
    if is_pandas(value):
        for axis, labels in enumerate(axes[: value.ndim]):
            own = value.axes[axis].tolist()
            if labels is None or own == labels:
                continue
            if not _merely_numbered(own) or set(own).issuperset(labels):
                value = value.take(_positions(name, own, labels), axis=axis)
    return value


def on_codes(
    name: str, value: Any, atoms: Labels, signals: Labels, groups: NDArray
) -> tuple[Any, bool]:
    """Arrange labelled weights on the codes, and tell whether they are one for each atom.

    A single row of labels may name the atoms, the signals or the groups, tried in that order.
    """
    if getattr(value, "ndim", 1) == 2:
        return in_order(name, value, atoms, signals), False
    own, is_series = list(value.keys()), not isinstance(value, Mapping)
    if is_series and _merely_numbered(own):
        return in_order(name, value, atoms if len(own) == len(groups) else None), False
    meanings = [atoms or list(range(len(groups))), signals or [], groups.tolist()]
    known = set(own)
    shares = [sum(map(known.__contains__, labels)) / max(len(labels), 1) for labels in meanings]
    if is_series and atoms is None and max(shares) < 1:
        return value, False
    closest = meanings[shares.index(max(shares))]
    return in_order(name, value, closest), closest is not signals


def _merely_numbered(labels: list) -> bool:
    return labels == list(range(len(labels)))


def _positions(name: str, own: list, wanted: list) -> NDArray[np.intp]:
    position = {label: number for number, label in enumerate(own)}
    if len(position) < len(own):
        repeated = next(label for number, label in enumerate(own) if position[label] != number)
        raise UsageError(f"{name} has the label {repeated!r} more than once.")
    for label in wanted:
        if label not in position:
            raise UsageError(
                f"{name} goes by label, and has no value for {label!r} among {own!r:.80}."
            )
    return np.array([position[label] for label in wanted], np.intp)
