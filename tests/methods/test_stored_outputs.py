"""A fixed method, with its noise and λ given, keeps its numbers from one release to the next.

``stored_outputs.npz`` holds the inputs, and the results that were released. Running this file adds those of a new case.
"""

from pathlib import Path

import numpy as np
import pytest

import sure_cli

STORE = Path(__file__).with_name("stored_outputs.npz")
COUNTS = {"noise": "poisson", "gain": 1, "offset": 0}
CASES = {
    **{
        f"tikhonov-{boundary}": (
            "deblur",
            "picture",
            {"psf": "motion:5,angle=30", "boundary": boundary, "lambda_": 0.01},
        )
        for boundary in ("unknown", "reflect", "periodic", "zero")
    },
    "tikhonov-order-0": ("deblur", "picture", {"psf": "disk:2", "order": 0, "lambda_": 0.001}),
    "tikhonov-counts": ("deblur", "picture", {"psf": "gaussian:1", "lambda_": 0.01, **COUNTS}),
    "tikhonov-nonnegative": ("deconv", "trace", {"kernel": "gaussian:2", "lambda_": 0.01, "nonnegative": True}),
    "tv-picture": ("deblur", "picture", {"psf": "box:3", "method": "tv", "lambda_": 0.1}),
    "tv-denoise": ("denoise", "picture", {"method": "tv", "lambda_": 0.3}),
    **{
        f"l1-order-{order}": ("deconv", "trace", {"kernel": "exp:4", "method": "l1", "order": order, "lambda_": 0.3})
        for order in (0, 1, 2)
    },
    "richardson-lucy": (
        "deblur",
        "picture",
        {"psf": "gaussian:1", "method": "richardson-lucy", "lambda_": 0.05, **COUNTS},
    ),
    "stein": ("deconv", "trace", {"kernel": "gaussian:0.5", "method": "stein"}),
    **{name: ("denoise", "trace", {"method": name}) for name in ("rsure", "sureshrink", "steinshrink", "scalarshrink")},
    "rsure-fixed": ("denoise", "picture", {"method": "rsure", "lambda_": 0.5, "wavelet": "db2"}),
}


def restored(name, stored):
    task, source, options = CASES[name]
    return getattr(sure_cli, task)(stored[source], **options, **({} if "noise" in options else {"sigma": 3})).estimate


@pytest.mark.parametrize("name", CASES)
def test_a_fixed_method_gives_the_released_numbers(name):
    with np.load(STORE) as stored:
        np.testing.assert_allclose(restored(name, stored), stored[name], atol=1e-4 * np.ptp(stored[name]))


if __name__ == "__main__":
    known = dict(np.load(STORE))
    np.savez_compressed(STORE, **known, **{name: restored(name, known).astype("f4") for name in CASES.keys() - known})
