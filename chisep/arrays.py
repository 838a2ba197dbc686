"""The array type of all sound and spectra."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float32]
