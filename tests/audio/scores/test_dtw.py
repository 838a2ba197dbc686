import os
import subprocess
import sys

PROGRAM = """
import os, pathlib, numba, numpy as np
from chisep.audio.scores.dtw import import_dtw

before = numba.vectorize, numba.guvectorize
import_dtw()
assert (numba.vectorize, numba.guvectorize) == before
assert not list(pathlib.Path(os.environ["NUMBA_CACHE_DIR"]).rglob("*.nbi"))

import librosa
assert librosa.util.abs2(np.array([3 + 4j])) == 25
"""


def test_the_import_compiles_nothing_and_leaves_both_libraries_working(tmp_path):
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    subprocess.run([sys.executable, "-c", PROGRAM], env=environment, check=True)
