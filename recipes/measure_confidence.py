"""Draw how often a detected name is right, against the confidence that chisep states for it.

python recipes/measure_confidence.py docs/confidence.png PIECES... --concerts CONCERTS

PIECES are folders of pieces, as for ``chisep evaluate audio``. CONCERTS holds recordings and an
INDEX.tsv with the columns ``file`` and ``line-up``.
"""

import argparse
import csv
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import soundfile
from matplotlib.figure import Figure
from scipy.stats import beta

import chisep
from chisep.cli.terminal import print_table

EDGES = (0, 0.5, 0.7, 0.9, 0.97, 1.001)


def detections(folders: list[Path], concerts: Path | None) -> Iterator[tuple[tuple, list[str]]]:
    """Yield the parts that were detected, and the true line-up."""
    for piece in sorted({path.parent for folder in folders for path in folder.rglob("*.flac")}):
        stems = {path.stem: soundfile.read(path) for path in piece.glob("*.flac")}
        sounds, rates = zip(*stems.values(), strict=True)
        parts = chisep.detect(sum(sounds), sample_rate=rates[0]).parts
        yield parts, [name.rstrip("-0123456789") for name in stems]
    if concerts:
        for row in csv.DictReader(
            (concerts / "INDEX.tsv").read_text().splitlines(), delimiter="\t"
        ):
            yield chisep.detect(concerts / row["file"]).parts, row["line-up"].split(",")


def verdicts(parts: tuple, line_up: list[str]) -> Iterator[tuple[float, bool]]:
    """Where there are too many of one instrument, the least confident parts are the wrong ones."""
    unclaimed = Counter(line_up)
    for part in sorted(parts, key=lambda part: -part.confidence):
        yield part.confidence, unclaimed[part.instrument] > 0
        unclaimed[part.instrument] -= 1


def draw(stated: np.ndarray, right: np.ndarray, parts: np.ndarray, path: Path) -> None:
    figure = Figure(figsize=(4.2, 3.8), layout="constrained")
    axes = figure.subplots()
    axes.plot([0, 1], [0, 1], color="0.7", linewidth=1)
    bounds = beta.interval(0.9, right + 0.5, parts - right + 0.5)
    axes.vlines(stated, *bounds, alpha=0.4)
    axes.plot(stated, right / parts, "o-")
    axes.set(xlabel="Stated confidence", ylabel="Share of names that were right")
    axes.set(xlim=(0.2, 1.02), ylim=(0, 1.02), title=f"{parts.sum()} parts, with 90% intervals")
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("figure", type=Path)
    parser.add_argument("pieces", type=Path, nargs="+")
    parser.add_argument("--concerts", type=Path)
    args = parser.parse_args()
    found = detections(args.pieces, args.concerts)
    confidence, correct = np.array([each for pair in found for each in verdicts(*pair)]).T
    parts, stated, right = (
        np.histogram(confidence, EDGES, weights=weights)[0]
        for weights in (None, confidence, correct)
    )
    parts, stated, right = parts[parts > 0], stated[parts > 0], right[parts > 0]
    rows = zip(parts, stated / parts, right / parts, strict=True)
    print_table(["Parts", "Stated", "Right"], [[n, f"{a:.2f}", f"{b:.2f}"] for n, a, b in rows])
    draw(stated / parts, right, parts, args.figure)


if __name__ == "__main__":
    main()
