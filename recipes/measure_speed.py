"""Measure the speed and memory of ``chisep separate``, as whole processes.

    python recipes/measure_speed.py PIECE --baseline nmf_baseline.py --notes NOTES

PIECE is a folder of true stems named after their instruments; their sum is the mix. The baseline
is any script with chisep's ``train`` and ``separate`` commands, and is trained on NOTES first.
Twenty minutes of a quartet need 3 GB free in the temporary folder.
"""

import argparse
import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
from contextlib import chdir
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
import soxr
from scipy.signal import firwin, oaconvolve

import chisep
from chisep.audio.frames.stft import Stft
from chisep.cli.terminal import print_table
from chisep.evaluation.bss import si_sdr

CHISEP = [sys.executable, "-m", "chisep"]
LONG_RATE = 44100
# The long mix holds nothing above 16 kHz, so whatever a stem has above 19 kHz is a click.
BAND_LIMITED_RATE, CLICK_HERTZ = 32000, 19000

# A child inherits its parent's peak memory, so each run gets a small parent of its own.
STOPWATCH = """
import json, resource, subprocess, sys, time
start = time.perf_counter()
if subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL).returncode:
    sys.exit("Failed: " + " ".join(sys.argv[1:]))
wall, usage = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
unit = 1 if sys.platform == "darwin" else 1024
print(json.dumps([wall, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * unit / 1e6]))
"""


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    megabytes: float


class Piece(NamedTuple):
    stems: dict[str, np.ndarray]
    rate: int

    @property
    def mix(self):
        return sum(self.stems.values())

    def gain(self, estimates):
        """The mean SI-SDR of the estimates over that of the mix, in dB."""
        mix = self.mix
        return statistics.mean(
            si_sdr(truth, estimates[name]) - si_sdr(truth, mix)
            for name, truth in self.stems.items()
        )


def measure(*command, **environment):
    """Run a command in the current folder, with some more environment variables."""
    stopwatch = [sys.executable, "-S", "-c", STOPWATCH, *map(str, command)]
    run = subprocess.run(stopwatch, env=os.environ | environment, stdout=subprocess.PIPE)
    if run.returncode:
        sys.exit(run.returncode)
    return Cost(*json.loads(run.stdout))


def median(costs):
    return Cost(*map(statistics.median, zip(*costs, strict=True)))


def read_piece(folder):
    files = {path.stem: soundfile.read(path) for path in sorted(folder.glob("*.flac"))}
    if not files:
        sys.exit(f"{folder} holds no FLAC stems.")
    stems = {name: sound.reshape(len(sound), -1).mean(axis=1) for name, (sound, _) in files.items()}
    return Piece(stems, next(iter(files.values()))[1])


def separation(piece, mix="mix.wav", output="out", *, named=True):
    return ["separate", mix, "-o", output, *(["--instruments", ",".join(piece.stems)] * named)]


def train_baseline(script, notes, piece):
    for name in piece.stems:
        shutil.copytree(notes / name, Path("notes", name))
    measure(sys.executable, script, "train", "notes", "-o", "baseline.npz")
    return [sys.executable, script, "--bank", "baseline.npz"]


def race(piece, programs, repeats):
    """Take turns, so that a busy moment slows all alike. The first round fills the caches."""
    costs = {name: [] for name in programs}
    for _ in range(repeats + 1):
        for name, (program, options) in programs.items():
            costs[name].append(measure(*program, *separation(piece, output=name), *options))
    medians = {name: median(runs[1:]) for name, runs in costs.items()}
    duration, rows = len(piece.mix) / piece.rate, []
    for name, cost in medians.items():
        stems = {stem: soundfile.read(f"{name}/mix/{stem}.wav")[0] for stem in piece.stems}
        figures = cost.seconds, cost.cpu_seconds, duration / cost.seconds, piece.gain(stems)
        rows.append([name, *(f"{figure:.2f}" for figure in figures)])
    print(f"\n{duration:.0f} s of {', '.join(piece.stems)}; the median of {repeats} runs")
    print_table(["Program", "Seconds", "CPU", "x real time", "Gain, dB"], rows, right=range(1, 5))
    for name in ("refined", "fast") if "baseline" in medians else ():
        ratio = medians["baseline"].seconds / medians[name].seconds
        print(f"{name}: {ratio:.2f} times as fast as the baseline.")


def read_only_install():
    """Copy the package to where nothing can be cached, and return the environment that runs it.

    Permissions do not stop root, so plain files also stand where the cache folders would go.
    """
    package = Path("site", "chisep").absolute()
    shutil.copytree(chisep.__path__[0], package, ignore=shutil.ignore_patterns("__pycache__"))
    for folder in [package, *(path for path in package.rglob("*") if path.is_dir())]:
        (folder / "__pycache__").touch()
        folder.chmod(0o555)
    nowhere = str(package / "__pycache__")
    caches = dict.fromkeys(["HOME", "XDG_CACHE_HOME"], nowhere)
    path = os.pathsep.join(filter(None, [str(package.parent), os.environ.get("PYTHONPATH")]))
    return caches | {"PYTHONPATH": path, "PYTHONPYCACHEPREFIX": ""}


def start_up(piece, repeats):
    separate = [*CHISEP, *separation(piece)]
    # Harder than any fresh install: even Python's own library has to be compiled again.
    empty = {"PYTHONPYCACHEPREFIX": str(Path("bytecode").absolute())}
    costs = {
        "chisep --help": median([measure(*CHISEP, "--help") for _ in range(repeats)]),
        "First run, all caches empty": measure(*separate, **empty),
        "Next run": measure(*separate, **empty),
        "Read-only install and home": measure(*separate, **read_only_install()),
    }
    rows = [
        [name, f"{cost.seconds:.2f}", f"{cost.cpu_seconds:.2f}"] for name, cost in costs.items()
    ]
    print()
    print_table(["Start-up", "Seconds", "CPU"], rows, right={1, 2})


def make_loop(piece):
    """Pan the stems, and shape them to repeat with no click and on the same grid of frames."""
    hop = Stft(LONG_RATE, 2).hop
    length = len(piece.mix) * LONG_RATE // piece.rate // hop * hop - hop
    edge = np.minimum(np.arange(length), np.arange(length)[::-1]) / LONG_RATE
    fade = np.sin(np.pi / 2 * np.minimum(1, 10 * edge)) ** 2
    angles = np.linspace(0.3, 0.7, len(piece.stems)) * np.pi / 2
    stems = {}
    for (name, sound), angle in zip(piece.stems.items(), angles, strict=True):
        limited = soxr.resample(sound, piece.rate, BAND_LIMITED_RATE, "VHQ")
        sound = fade * soxr.resample(limited, BAND_LIMITED_RATE, LONG_RATE, "VHQ")[:length]
        stems[name] = np.outer(sound, [np.cos(angle), np.sin(angle)])
    return Piece(stems, LONG_RATE)


def loudest_click(sound):
    high_pass = firwin(255, CLICK_HERTZ, window=("kaiser", 16), pass_zero=False, fs=LONG_RATE)
    return abs(oaconvolve(sound, high_pass[:, None], "valid", axes=0)).max()


def inspect_repeats(loop, folder, repeats):
    """Return each repeat's gain, and the loudest click and error of the sum, in dB of the peak.

    The joins between blocks fall at other places in every repeat.
    """
    mix, gains, click, error = loop.mix, [], 0.0, 0.0
    for repeat in range(repeats):
        stems = {
            path.stem: soundfile.read(path, len(mix), repeat * len(mix))[0]
            for path in folder.glob("*.wav")
        }
        gains.append(loop.gain(stems))
        click = max(click, *map(loudest_click, stems.values()))
        error = max(error, abs(sum(stems.values()) - mix).max())
    return gains, *(20 * np.log10(max(level, 1e-12) / abs(mix).max()) for level in (click, error))


def long_files(piece, lengths):
    loop = make_loop(piece)
    mix, rows, peaks, paces = loop.mix, [], [], []
    for minutes in lengths:
        repeats = max(1, round(minutes * 60 * LONG_RATE / len(mix)))
        duration = repeats * len(mix) / LONG_RATE
        with soundfile.SoundFile("long.wav", "w", LONG_RATE, 2, "FLOAT", format="RF64") as file:
            for _ in range(repeats):
                file.write(mix)
        for named in (False, True):
            shutil.rmtree("long", ignore_errors=True)
            cost = measure(*CHISEP, *separation(loop, "long.wav", "long", named=named))
            figures = *cost, duration / cost.seconds
            line_up = "named" if named else "detected"
            rows.append(
                [f"{minutes:g}", line_up, *(f"{figure:.1f}" for figure in figures), "", "", ""]
            )
        gains, click, error = inspect_repeats(loop, Path("long/long"), repeats)
        rows[-1][-3:] = f"{min(gains):.2f} to {max(gains):.2f}", f"{click:.0f}", f"{error:.0f}"
        peaks.append(cost.megabytes)
        paces.append(cost.seconds / duration)
    print("\nThe piece repeated, in 44.1 kHz stereo; gain by repeat, click and sum error in dB")
    headers = ["Minutes", "Line-up", "Seconds", "CPU", "Peak MB", "x real time"]
    print_table([*headers, "Gain", "Click", "Sum error"], rows, right=range(2, 9))
    print(
        f"Longest over shortest, named: {peaks[-1] / peaks[0]:.2f} times the memory, "
        f"{paces[-1] / paces[0]:.2f} times the time per minute."
    )


def main():
    def absolute(text):
        return Path(text).absolute()

    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("piece", type=absolute, help="a folder of true stems, as FLAC")
    parser.add_argument("--baseline", type=absolute, help="the script to race against")
    parser.add_argument("--notes", type=absolute, help="one subfolder of takes per instrument")
    parser.add_argument("--repeats", type=int, default=5, help="runs of each short measurement")
    parser.add_argument(
        "--minutes", type=float, nargs="*", default=[2, 20], help="lengths of the long files"
    )
    arguments = parser.parse_args()
    if bool(arguments.baseline) != bool(arguments.notes):
        parser.error("--baseline and --notes go together")

    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # Else every run of either is a first run.
    piece = read_piece(arguments.piece)
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        soundfile.write("mix.wav", piece.mix, piece.rate, "FLOAT")
        programs = {"refined": (CHISEP, []), "fast": (CHISEP, ["--fast"])}
        if arguments.baseline:
            programs["baseline"] = train_baseline(arguments.baseline, arguments.notes, piece), []
        race(piece, programs, arguments.repeats)
        start_up(piece, arguments.repeats)
        if arguments.minutes:
            long_files(piece, sorted(arguments.minutes))


if __name__ == "__main__":
    main()
