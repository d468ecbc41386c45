import subprocess
import sys

PROGRAM = """
import sys
from sure_cli.runtime.lazy import defer_unused_numpy
defer_unused_numpy()
import numpy, scipy.fft
print("numpy.f2py" in sys.modules)
numpy.testing.assert_allclose(1, 1 + 1e-9)
print(numpy.testing is sys.modules["numpy.testing"])
"""

DOCSTRINGS = """
from sure_cli.runtime.lazy import leave_scipy_docstrings
leave_scipy_docstrings()
from scipy import fft, ndimage, special, stats
print("Fourier" in fft.rfft.__doc__, fft.rfft([1, 1])[0].real, special.ndtr(0), ndimage.sum_labels([1, 2]))
print(stats.norm.cdf(0))
"""


def test_scipy_works_with_its_docstrings_left_as_they_are():
    printed = subprocess.check_output([sys.executable, "-c", DOCSTRINGS], text=True)
    assert printed.split() == ["True", "2.0", "0.5", "3", "0.5"]


def test_what_is_deferred_is_not_imported_by_scipy_and_still_works():
    assert subprocess.check_output([sys.executable, "-c", PROGRAM], text=True).split() == ["False", "True"]
