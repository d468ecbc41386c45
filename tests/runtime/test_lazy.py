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


def test_what_is_deferred_is_not_imported_by_scipy_and_still_works():
    assert subprocess.check_output([sys.executable, "-c", PROGRAM], text=True).split() == ["False", "True"]
