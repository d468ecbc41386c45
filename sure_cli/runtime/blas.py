"""One thread for BLAS, in the command and in every worker.

BLAS rounds differently on each number of threads, so a result would depend on ``--jobs``. Its threads also
spin while they wait, which makes a small eigenproblem take seconds on a busy machine.
"""

import os
import sys

_VARIABLES = ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


def keep_blas_serial() -> None:
    """Limit the libraries that are loaded already, and those that will be."""
    os.environ.update(dict.fromkeys(_VARIABLES, "1"))
    if "numpy" in sys.modules:
        from threadpoolctl import threadpool_limits

        threadpool_limits(1, user_api="blas")
