"""The paper's overlaid textures: learned from the top halves, and mixed from the bottom halves."""

from dataclasses import dataclass, field
from itertools import combinations
from pathlib import Path

import numpy as np

from chisep.bank import Bank
from chisep.errors import ChisepError
from chisep.evaluation.comparison import Case, Comparison, compare
from chisep.evaluation.methods import (
    C_HILASSO,
    DEBIASED,
    GROUP_LASSO,
    HILASSO,
    LASSO,
    REFIT,
    Estimate,
    Floats,
    Lambdas,
    Mixture,
)
from chisep.evaluation.swatches import generate_textures
from chisep.image import separate, train
from chisep.image.decoding import list_images
from chisep.image.layers import split_patches
from chisep.image.patches import SIDE, Grid, centre, typical_norm
from chisep.image.picture import read_picture
from chisep.image.textures import load_textures
from chisep.progress import Progress, no_progress

SIGNALS = 64  # Patches of each mix that are coded and scored.
PAPER_GROUP_HAMMING = 0.003

_SIDES = (96, 512)  # A smaller texture is refused, and a larger one cropped.
_SHIFT = 16  # Each seed lays the textures over each other at an offset of up to this.
_TUNING_PAIRS = 4  # Tuning solves each one dozens of times.

# Where tuning starts.
_STARTS = {
    LASSO: Lambdas(lambda1=0.2),
    GROUP_LASSO: Lambdas(lambda2=0.4),
    HILASSO: Lambdas(0.05, 0.2),
    C_HILASSO: Lambdas(0.05, 2.0),
    REFIT: Lambdas(),  # The refit is `chisep image separate`, as it ships.
    DEBIASED[LASSO]: Lambdas(lambda1=0.3),
    DEBIASED[GROUP_LASSO]: Lambdas(lambda2=1.0),
    DEBIASED[HILASSO]: Lambdas(0.4, 0.1),
    DEBIASED[C_HILASSO]: Lambdas(0.4, 2.0),
}


@dataclass(frozen=True)
class Halves:
    """The bank learned from the top halves, and both halves of each of its textures."""

    bank: Bank
    top: list[Floats]
    bottom: list[Floats]


@dataclass(frozen=True)
class Overlay(Mixture):
    """Patches of a sum of two textures, with the whole sum and the bank to separate it by."""

    image: Floats = field(kw_only=True)
    bank: Bank = field(kw_only=True)

    def separate(self, method: str, lambdas: Lambdas, tol: float) -> Estimate:
        if method != REFIT:
            return super().separate(method, lambdas, tol)
        found, textures = separate(self.image, self.bank).classes, load_textures(self.bank)
        active = np.isin(self.bank.names, found)
        parts = np.zeros((len(active), *self.X.shape), np.float32)
        parts[active] = split_patches(self.X, None, [textures[name] for name in found])
        return Estimate(parts, np.repeat(active[:, None], self.X.shape[1], axis=1))


def prepare(data: Path | None, count: int, progress: Progress = no_progress) -> Halves:
    """Learn from the first ``count`` images of a folder, or else from generated textures."""
    planes = dict(list(generate_textures().items())[:count]) if data is None else _read(data, count)
    tops, bottoms = zip(*(np.array_split(plane, 2) for plane in planes.values()), strict=True)
    bank = train(dict(zip(planes, tops, strict=True)), progress=progress)
    top, bottom = (
        [_standardise(name, half) for name, half in zip(planes, halves, strict=True)]
        for halves in (tops, bottoms)
    )
    return Halves(bank, top, bottom)


def run(
    halves: Halves, *, seeds: int, generated: bool, progress: Progress = no_progress
) -> Comparison:
    """Compare the methods on all pairs of textures."""
    names = halves.bank.names
    atoms = np.array([texture.atoms for texture in load_textures(halves.bank).values()])
    pairs = list(combinations(range(len(names)), 2))

    def draw(planes: list[Floats], among: list[tuple[int, int]], seed: int) -> list[Overlay]:
        rng = np.random.default_rng(seed)
        return [_overlay(atoms, halves.bank, {g: planes[g] for g in pair}, rng) for pair in among]

    progress("Mixing", 0)
    tuning = draw(halves.top, pairs[:: -(-len(pairs) // _TUNING_PAIRS)], 0)
    tests = [draw(halves.bottom, pairs, seed + 1) for seed in range(seeds)]
    paper = {} if generated else {C_HILASSO: {"group_hamming": PAPER_GROUP_HAMMING}}
    case = Case("all pairs", tuning, tests, _STARTS, paper)
    notes = [
        f"All pairs, at equal contrast, of: {', '.join(names)}.",
        f"The convex methods see {SIGNALS} patches of each mix. The refit is 'chisep image "
        "separate', which selects by the whole mix's spectrum and bispectrum, and has no codes "
        "to debias.",
        "These are generated, so the paper's figure does not apply. Give yours with --data."
        if generated
        else "The paper's figure is for the Brodatz textures D3, D6, D24, D33, D49, D52, D53, D84.",
    ]
    return compare([case], notes, progress)


def _read(folder: Path, count: int) -> dict[str, Floats]:
    paths = {path.stem: path for path in list_images(folder)}
    if len(paths) < 2:
        raise ChisepError(f"{folder} is not a folder of two or more images. Give one per texture.")
    least, most = _SIDES
    planes = {}
    for name, path in list(paths.items())[:count]:
        picture = read_picture(path)
        if min(picture.pixels.shape[:2]) < least or picture.known is not None:
            raise ChisepError(
                f"{path} cannot serve as a texture. Give an opaque image of {least} x {least} "
                "pixels or more."
            )
        planes[name] = picture.pixels[:most, :most].mean(axis=2, dtype=np.float32)
    return planes


def _standardise(name: str, plane: Floats) -> Floats:
    """Scale a texture so that its patches, less their means, have norm one on average."""
    contrast = typical_norm(centre(Grid.covering(plane.shape, SIDE).cut(plane[..., None]))[0])
    if not contrast:
        raise ChisepError(f"Half of {name!r} is flat. Give an image that its texture fills.")
    return ((plane - plane.mean()) / contrast).astype(np.float32)


def _overlay(
    atoms: Floats, bank: Bank, planes: dict[int, Floats], rng: np.random.Generator
) -> Overlay:
    height, width = np.min([plane.shape for plane in planes.values()], axis=0) - _SHIFT
    grid = Grid.covering((height, width), SIDE)
    chosen = rng.choice(grid.rows.starts.size * grid.columns.starts.size, SIGNALS)
    crops, sources = [], {}
    for group, plane in planes.items():
        top, left = rng.integers(_SHIFT + 1, size=2)
        crops.append(plane[top : top + height, left : left + width])
        sources[group] = centre(grid.cut(crops[-1][..., None])[:, chosen])[0]
    return Overlay(atoms, np.add(*sources.values()), sources, image=np.add(*crops), bank=bank)
