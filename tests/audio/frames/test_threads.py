import numpy as np
from threadpoolctl import threadpool_info, threadpool_limits

import chisep


def test_threads_change_no_sample_and_leave_blas_as_it_was(samples_folder):
    stems = []
    for threads in (1, 3):
        with threadpool_limits(threads, "blas"):
            before = threadpool_info()
            stems.append(chisep.separate(samples_folder / "mix.wav").stems)
            assert threadpool_info() == before
    np.testing.assert_equal(*stems)
