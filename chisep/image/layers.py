"""Splitting patches, and then a whole image strip by strip, among known textures."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import ndimage

from chisep.image.patches import FEATURES, SIDE, Floats, Grid, Known, centre, typical_norm
from chisep.image.picture import Picture
from chisep.image.textures import VARIANCE_FLOOR, Texture
from chisep.progress import Progress
from chisep.sparse import solve

_STRIDE = 4  # Each pixel is then a blend of nine patches, which hides their seams.
_TILE = 24  # Patches a side that are coded together, and that bound the memory.

# For patches of unit norm; lambda2 is per root of their number. Strong penalties leave to the
# codes only what is typical of a class, which separates best. Gaps need a closer fit.
_LAMBDAS = (0.08, 0.06)
_LAMBDAS_WITH_GAPS = (0.03, 0.015)
_TOLERANCE = 1e-2  # Rough codes will do, since what they leave is shared out afterwards.
_LEAST_PRESENCE = 0.03  # Of a texture in a patch where the codes found none of it.
# In patch sides. With less, the ghost of a coarse texture shows in every layer.
_SHADING_BLUR = 1.5


def split_patches(detail: Floats, known: Known, textures: Sequence[Texture]) -> Floats:
    """Split centred (FEATURES, signals) patches into (textures, FEATURES, signals).

    The parts add up to the patches where those are known, and fill them in elsewhere.
    """
    if known is not None and known.all():
        known = None
    if not detail.any() or (len(textures) == 1 and known is None):
        return np.repeat(detail[None], len(textures), axis=0)
    seen = 1.0 if known is None else float(known.mean())
    scale = np.float32(typical_norm(detail) / seen**0.5)
    X = detail / scale
    lambda1, lambda2 = _LAMBDAS if known is None else _LAMBDAS_WITH_GAPS
    groups = np.repeat(range(len(textures)), [texture.atoms.shape[1] for texture in textures])
    codes = solve(
        np.hstack([texture.atoms for texture in textures]), X, groups,
        lambda1 * seen, lambda2 * seen * X.shape[1] ** 0.5, mask=known, tol=_TOLERANCE,
    ).codes  # fmt: skip
    parts = np.array([texture.atoms @ codes[groups == g] for g, texture in enumerate(textures)])
    left = X - parts.sum(axis=0)
    return scale * (parts + _share_out(left if known is None else left * known, parts, textures))


def _share_out(left: Floats, parts: Floats, textures: Sequence[Texture]) -> Floats:
    """Divide what the codes left by a Wiener filter, leaning to the textures they found there.

    The filter works in a basis that makes two covariances diagonal at once, and more of them
    roughly so. Each patch can then weigh the textures in its own way at little cost.
    """
    spreads = np.array([texture.spread for texture in textures], float)
    covariances = spreads @ spreads.mT + VARIANCE_FLOOR * np.eye(FEATURES)
    total = covariances.sum(axis=0)
    whitener = np.linalg.inv(np.linalg.cholesky(total))
    blend = np.tensordot(np.arange(len(textures)), covariances, 1)
    basis = whitener.T @ np.linalg.eigh(whitener @ blend @ whitener.T).eigenvectors
    variances, analysis, synthesis = (
        matrix.astype(np.float32)
        for matrix in ((basis * (covariances @ basis)).sum(axis=1), basis.T, total @ basis)
    )
    presence = np.linalg.norm(parts, axis=1, keepdims=True) + np.float32(_LEAST_PRESENCE)
    power = variances[:, :, None] * presence
    return synthesis @ (power * (analysis @ left / power.sum(axis=0)))


def stream_layers(
    picture: Picture, textures: Sequence[Texture], progress: Progress
) -> Iterator[tuple[slice, Floats]]:
    """Yield rows of the image from the top, as (textures + 1, rows, width, channels).

    The last layer is the shading: what varies too slowly to belong to any texture.
    """
    height, width, channels = picture.pixels.shape
    grid = Grid.covering(picture.pixels.shape, _STRIDE)
    bands, runs = grid.rows.split(_TILE), grid.columns.split(_TILE)
    shading = block_shading(picture)
    carried = np.zeros((len(textures) + 1, 0, width, channels), np.float32)
    for number, band in enumerate(bands):
        top, bottom = band.starts[0], band.starts[-1] + SIDE
        strip = np.pad(carried, [(0, 0), (0, bottom - top - carried.shape[1]), (0, 0), (0, 0)])
        for done, run in enumerate(runs):
            progress("Separating", (number + done / len(runs)) / len(bands))
            tile = Grid(band, run)
            for layer, patches in zip(
                strip, _split_tile(picture, tile, textures, shading), strict=True
            ):
                tile.paste(patches, layer, top)
        end = bands[number + 1].starts[0] if band is not bands[-1] else height
        yield slice(top, end), strip[:, : end - top]
        carried = strip[:, end - top :]


def _split_tile(
    picture: Picture, tile: Grid, textures: Sequence[Texture], shading: Floats
) -> list[Floats]:
    known = picture.known
    if known is not None:
        known = tile.cut(np.broadcast_to(known, picture.pixels.shape))
    blocks = np.ix_(*((axis.starts + SIDE // 2) // SIDE for axis in (tile.rows, tile.columns)))
    shade = shading[blocks].ravel()
    detail, means = centre(tile.cut(picture.pixels), known, shade)
    parts = split_patches(detail, known, textures)
    # A patch's mean, less the shading, goes to the textures that are coarse and strong there.
    coarseness = np.array([[texture.spectra[[1, SIDE]].mean()] for texture in textures])
    power = coarseness * np.square(parts, dtype=float).sum(axis=1) + np.finfo(float).tiny
    parts += ((means - shade) * (power / power.sum(axis=0)))[:, None]
    return [*parts, np.broadcast_to(shade, detail.shape)]


def block_shading(picture: Picture) -> Floats:
    """Return the smoothed colour of each block of SIDE x SIDE pixels, carried on into holes."""
    height, width, _ = picture.pixels.shape
    known = np.broadcast_to(True, (height, width, 1)) if picture.known is None else picture.known

    def block_sums(band: np.ndarray) -> Floats:
        return np.add.reduceat(band.sum(axis=0, dtype=np.float32), range(0, width, SIDE))

    bands = [slice(top, top + SIDE) for top in range(0, height, SIDE)]
    counts = np.array([block_sums(known[rows]) for rows in bands])
    sums = np.array([block_sums(np.where(known[rows], picture.pixels[rows], 0)) for rows in bands])
    _, nearest = ndimage.distance_transform_edt(counts[..., 0] == 0, return_indices=True)
    sums, counts = (
        ndimage.gaussian_filter(blocks[tuple(nearest)], _SHADING_BLUR, axes=(0, 1))
        for blocks in (sums, counts)
    )
    return sums / counts
