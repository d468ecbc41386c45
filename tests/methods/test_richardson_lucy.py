import numpy as np
import pytest
from scipy import ndimage, optimize, signal
from skimage import data, restoration

from sure_cli import SureError, deblur, deconv

KERNEL = np.tril(np.ones((5, 5))) / 15
SCENE = data.camera()[100:168, 200:275] + 5.0
CLEAN = SCENE[2:-2, 2:-2]
COUNTS = np.random.default_rng(0).poisson(signal.convolve2d(SCENE, KERNEL, "valid"))
RICHARDSON_LUCY = {"method": "richardson-lucy", "noise": "poisson", "gain": 1, "offset": 0}


def test_it_converges_to_the_maximum_of_the_poisson_likelihood():
    random = np.random.default_rng(1)
    matrix = random.random((30, 6)) ** 3
    counts = random.poisson(matrix @ [50, 0, 20, 90, 5, 40]).astype(float)

    def cost(scene):
        return np.sum(matrix @ scene - counts * np.log(matrix @ scene))

    best = optimize.minimize(cost, np.full(6, 30.0), bounds=[(1e-9, None)] * 6, tol=1e-14).x
    np.testing.assert_allclose(
        deconv(counts, matrix=matrix, lambda_=1 / 3000, **RICHARDSON_LUCY).estimate, best, atol=0.05
    )


def test_the_first_step_is_the_textbook_one():
    ours = deblur(COUNTS, KERNEL, boundary="zero", lambda_=1, **RICHARDSON_LUCY).estimate
    theirs = restoration.richardson_lucy(COUNTS.astype(float), KERNEL, 1, clip=False)
    np.testing.assert_allclose(ours[4:-4, 4:-4], theirs[4:-4, 4:-4], rtol=1e-3)


def test_twenty_steps_fit_as_well_as_fifty_plain_ones():
    counts = np.random.default_rng(2).poisson(ndimage.convolve(CLEAN, KERNEL, mode="wrap")).astype(float)
    plain = np.full(counts.shape, counts.mean())
    for _ in range(50):
        plain *= ndimage.correlate(counts / ndimage.convolve(plain, KERNEL, mode="wrap"), KERNEL, mode="wrap")
    ours = deblur(counts, KERNEL, boundary="periodic", lambda_=1 / 20, **RICHARDSON_LUCY).estimate
    misfits = [np.sum((ndimage.convolve(each, KERNEL, mode="wrap") - counts) ** 2 / counts) for each in (ours, plain)]
    assert misfits[0] < misfits[1]
    assert ours.sum() == pytest.approx(counts.sum(), rel=1e-3)


def test_the_risk_estimate_stops_it_near_the_best_step_and_the_edges_do_not_ring():
    chosen, best = (deblur(COUNTS, KERNEL, select=s, truth=CLEAN, **RICHARDSON_LUCY) for s in ("sure", "oracle"))
    assert 10 * np.log10(chosen.mse / best.mse) < 0.2
    assert chosen.estimate.sum() == pytest.approx(CLEAN.sum(), rel=0.01)
    rim = np.pad(np.zeros(np.subtract(CLEAN.shape, 6), bool), 3, constant_values=True)
    assert np.mean((chosen.estimate - CLEAN)[rim] ** 2) < 0.8 * np.mean((COUNTS - CLEAN)[rim] ** 2)
    assert chosen.lambda_ == 1 / chosen.details["steps"]
    np.testing.assert_array_equal(
        deblur(COUNTS, KERNEL, lambda_=chosen.lambda_, **RICHARDSON_LUCY).estimate, chosen.estimate
    )


def test_a_camera_offset_is_set_aside_and_put_back():
    plain = deblur(COUNTS, KERNEL, lambda_=0.1, **RICHARDSON_LUCY).estimate
    raised = deblur(COUNTS + 500, KERNEL, lambda_=0.1, **RICHARDSON_LUCY | {"offset": 500}).estimate
    np.testing.assert_allclose(raised - 500, plain, atol=1e-6)


@pytest.mark.parametrize(
    ("kernel", "strength", "cause"), [([-1.0, 3, -1], None, "negative"), ([1.0, 2, 1], 30, "number of steps")]
)
def test_what_it_cannot_do_is_refused(kernel, strength, cause):
    with pytest.raises(SureError, match=cause):
        deconv(COUNTS[0], kernel, lambda_=strength, **RICHARDSON_LUCY)
