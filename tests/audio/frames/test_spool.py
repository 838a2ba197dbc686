from contextlib import closing

import numpy as np

from chisep.audio.frames.spool import Spool


def test_rows_come_back_in_windows_and_samples():
    rows = np.arange(200, dtype=np.float32).reshape(100, 2)
    with closing(Spool(("f4", (2,)))) as book:
        for block in np.array_split(rows, 3):
            book.append(block)
            book.read(0, 1)
        windows = list(book.windows(30, 4))
        np.testing.assert_array_equal(np.concatenate([got[own] for got, own in windows]), rows)
        np.testing.assert_array_equal(windows[1][0], rows[26:64])
        np.testing.assert_array_equal(book.runs([23, 73], 4), rows[np.r_[23:27, 73:77]])
        np.testing.assert_array_equal(book.sample(2), rows[[24, 74]])
        np.testing.assert_array_equal(book.sample(500), rows)
