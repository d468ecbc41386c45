import numpy as np
import pytest
from scipy import ndimage
from skimage import data

from sure_cli import deblur

SCENE = data.camera()[100:196, 200:296].astype(float)


def warnings(mode, **options):
    observed = ndimage.gaussian_filter(SCENE, 2, mode=mode) + np.random.default_rng(0).normal(size=SCENE.shape)
    return " ".join(deblur(observed, "gaussian:2", method="tikhonov", **options).warnings)


@pytest.mark.parametrize(("mode", "boundary"), [("wrap", "periodic"), ("constant", "zero"), ("reflect", "unknown")])
def test_the_right_boundary_raises_no_doubt(mode, boundary):
    assert warnings(mode, boundary=boundary) == ""


def test_edges_that_do_not_meet_are_not_periodic():
    assert "opposite edges" in warnings("reflect", boundary="periodic")


def test_a_result_that_blows_up_says_so():
    assert "swings far beyond" in warnings("reflect", lambda_=1e-12)
