"""The paper's pictures: active sets, digits recovered from gaps, and separated textures."""

from collections.abc import Sequence
from math import isqrt
from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from numpy.typing import NDArray

from chisep.evaluation.comparison import Example
from chisep.evaluation.methods import DEBIASED, METHODS, REFIT
from chisep.evaluation.textures import Halves
from chisep.image import separate
from chisep.report.canvas import new_figure, save_figure

_WRONG_UNUSED_RIGHT = LinearSegmentedColormap.from_list("", ["#d1410c", "white", "#0b4a94"])
_PALEST = 0.12  # Of an atom in use, however small its weight.
_INK = colormaps["gray_r"].with_extremes(bad="#f6c9a8")
_DIGITS_SHOWN = 12
_PAIRS_SHOWN = 4
_CROP = 180  # Pixels a side: few enough for each one to show.


def draw_active_sets(example: Example, names: Sequence[str], title: str, path: Path) -> None:
    """Show for each method which atoms each signal uses, and whether their group is a true one."""
    mixture = example.mixture
    groups, _, size = mixture.atoms.shape
    signs = np.repeat([1 if g in mixture.sources else -1 for g in range(groups)], size)[:, None]
    truth = [] if mixture.codes is None else [("truth", mixture.codes)]
    rows = [
        truth + [_panel(example, method) for method in methods if method in example.estimates]
        for methods in (METHODS, DEBIASED.values())
    ]
    figure = new_figure(2.5 * len(rows[0]), len(rows) * (2 + 0.008 * groups * size))
    grid = figure.subplots(len(rows), len(rows[0]), sharey=True)
    for row, panels in zip(grid, rows, strict=True):
        for axes, (label, codes) in zip(row, panels, strict=False):
            axes.imshow(
                signs * _depth_of_colour(codes), _WRONG_UNUSED_RIGHT, vmin=-1, vmax=1,
                aspect="auto", extent=(0, codes.shape[1], groups, 0), interpolation="nearest",
            )  # fmt: skip
            axes.hlines(range(1, groups), 0, codes.shape[1], color="0.6", linewidth=0.5)
            axes.set(title=label, xlabel="Signal")
        for axes in row[len(panels) :]:
            axes.set_axis_off()
        row[0].set_yticks(np.arange(groups) + 0.5, names, parse_math=False)
        row[0].set_ylabel("Atoms, by group")
    legend = "atoms in use, blue in true groups and orange in others, paler where weaker"
    figure.suptitle(f"{title}: {legend}", parse_math=False)
    save_figure(figure, path)


def draw_recovered_digits(example: Example, path: Path) -> None:
    """Show sums of digits, what is left of them, and each digit as it was and as recovered."""
    mixture, estimate = example.mixture, example.estimates[REFIT]
    rows = {
        "Sum": np.sum(list(mixture.sources.values()), axis=0),
        "Observed": np.ma.masked_where(~np.asarray(mixture.mask), mixture.X),
    }
    for digit, source in mixture.sources.items():
        rows |= {f"True {digit}": source, f"Recovered {digit}": estimate.parts[digit]}
    side = isqrt(len(mixture.X))
    ink = np.quantile(list(mixture.sources.values()), 0.99)
    figure = new_figure(1.2 + 0.8 * _DIGITS_SHOWN, 0.85 * len(rows))
    grid = figure.subplots(len(rows), _DIGITS_SHOWN)
    for number, (row, (label, images)) in enumerate(zip(grid, rows.items(), strict=True)):
        for axes, image in zip(row, images.T, strict=False):
            axes.imshow(image.reshape(side, side), _INK, vmin=0, vmax=ink * (1 + (number < 2)))
            axes.set(xticks=[], yticks=[])
        row[0].set_ylabel(label, rotation=0, ha="right", va="center")
    found = ", ".join(map(str, np.flatnonzero(estimate.active.any(axis=1)))) or "none"
    figure.suptitle(f"Missing pixels are orange. Digits found: {found}")
    save_figure(figure, path)


def draw_separated_textures(halves: Halves, path: Path) -> None:
    """Show pairs of textures, their sum, and the layers that `chisep.image.separate` gives."""
    names = halves.bank.names
    pairs = [(first, first + 1) for first in range(0, len(names) - 1, 2)][:_PAIRS_SHOWN]
    height, width = np.min([plane.shape for plane in halves.bottom], axis=0)
    figure = new_figure(12.5, 2.7 * len(pairs))
    for row, pair in zip(figure.subplots(len(pairs), 5, squeeze=False), pairs, strict=True):
        truth = {names[group]: halves.bottom[group][:height, :width] for group in pair}
        mix = np.add(*truth.values())
        result = separate(mix, halves.bank)
        _show_texture(row[0], mix, f"Sum: {len(result.classes)} found", mix.std())
        for (left, right), (name, plane) in zip(row[1:].reshape(2, 2), truth.items(), strict=True):
            layer = result.layers.get(name, np.zeros_like(plane))
            verdict = "separated" if name in result.classes else "missed"
            _show_texture(left, plane, name, plane.std())
            _show_texture(right, layer, f"{name}, {verdict}", plane.std())
    save_figure(figure, path)


def _panel(example: Example, method: str) -> tuple[str, NDArray]:
    estimate = example.estimates[method]
    codes = estimate.codes
    if codes is None:  # A whole layer, which stands for all the atoms of its group.
        codes = np.linalg.norm(estimate.parts, axis=1).repeat(example.mixture.atoms.shape[2], 0)
    return f"{method}\nerror {example.mixture.score(estimate).error:.1f}", codes


def _depth_of_colour(codes: NDArray) -> NDArray:
    sizes = np.abs(codes)
    strong = np.quantile(sizes[sizes > 0], 0.9) if sizes.any() else 1
    return (sizes > 0) * np.clip(sizes / strong, _PALEST, 1)


def _show_texture(axes: Axes, plane: NDArray, title: str, contrast: float) -> None:
    axes.imshow(plane[:_CROP, :_CROP], "gray", vmin=-2.5 * contrast, vmax=2.5 * contrast)
    axes.set_title(title, fontsize="medium", parse_math=False)
    axes.set_axis_off()
