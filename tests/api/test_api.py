import json
import subprocess
import sys

import numpy as np
import pytest
from scipy import ndimage

import sure_cli

TRUTH = np.sin(np.arange(120) / 6)
SIGNAL = ndimage.gaussian_filter(TRUTH, 2) + 0.02 * np.random.default_rng(0).normal(size=120)


def test_the_public_names_are_these_and_all_resolve():
    names = ["Restoration", "SureError", "deblur", "deconv", "denoise", "estimate_risk", "tune"]
    assert [getattr(sure_cli, name).__name__ for name in sure_cli.__all__] == names


def test_importing_the_package_does_not_load_numpy():
    subprocess.run([sys.executable, "-c", "import sure_cli, sys; sys.exit('numpy' in sys.modules)"], check=True)


def test_lists_and_arrays_are_alike():
    options = {"method": "tikhonov", "sigma": [0.02] * 120}
    listed = sure_cli.deconv(SIGNAL.tolist(), [1, 2, 1], truth=TRUTH.tolist(), **options)
    assert listed.mse == sure_cli.deconv(SIGNAL, np.array([1.0, 2, 1]), truth=TRUTH, **options).mse


def test_a_masked_sample_is_missing():
    masked = np.ma.masked_greater(np.where(np.arange(120) == 50, 1e9, SIGNAL), 10)
    estimate = sure_cli.denoise(masked, sigma=0.02, method="rsure").estimate
    assert np.isnan(estimate).nonzero()[0].tolist() == [50]
    assert np.nanmax(estimate) < 1.1


def test_the_curve_has_its_least_value_at_the_choice():
    result = sure_cli.deconv(100 * SIGNAL, "gaussian:2", sigma=2, select="oracle", truth=100 * TRUTH)
    best = result.curve.values.argmin()
    assert (result.curve.lambdas[best], result.curve.values[best]) == pytest.approx((result.lambda_, result.mse))


def test_a_report_is_strict_json_even_from_numpy_arguments():
    scalars = {"sigma": np.float32(0.02), "order": np.int64(2), "seed": np.int64(1), "data_range": np.float32(2)}
    columns = np.column_stack([SIGNAL, -SIGNAL])
    report = sure_cli.deconv(columns, "gaussian:2", lambda_=np.float32(4), truth=columns, **scalars).report()
    assert json.loads(json.dumps(report, allow_nan=False)) == report
    assert (report["lambda"], len(report["channels"])) == (4, 2)


@pytest.mark.parametrize(
    ("function", "keyword"), [("deblur", "wavelet"), ("deblur", "matrix"), ("deconv", "sigam"), ("denoise", "boundary")]
)
def test_a_keyword_of_another_function_is_a_type_error(function, keyword):
    blur = () if function == "denoise" else ("gaussian:1",)
    with pytest.raises(TypeError, match=keyword):
        getattr(sure_cli, function)(SIGNAL, *blur, **{keyword: 1})
