import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from skimage.metrics import structural_similarity

from sure_cli.risk import differences as module
from sure_cli.risk.differences import differences, over_trials


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.sampled_from(["XC", "CX", "YXS", "ZCYX", "CYXS", "YX"]), st.integers(1, 40), st.integers(0, 999))
def test_boxes_of_any_size_give_what_each_whole_channel_does(axes, box, seed):
    random = np.random.default_rng(seed)
    shape = tuple(random.integers(2, 5, len(axes)).tolist())
    estimate, truth = random.normal(size=(2, *shape))
    estimate.flat[random.integers(estimate.size)] = np.nan
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(module, "_BOX", box)
        found = differences(estimate, truth, axes=axes, shape=shape)
    assert len(found) == np.prod([size for letter, size in zip(axes, shape, strict=True) if letter in "CS"])
    assert [np.isnan(estimate[each.first_unmatched]) for each in found if each.unmatched] == [True]
    errors = np.abs(estimate - truth)
    for each in found:
        own = tuple(at if letter in "CS" else slice(None) for letter, at in zip(axes, each.largest_at, strict=True))
        assert each.largest == errors[each.largest_at] == np.nanmax(errors[own])
        assert (each.mse, each.data_range) == pytest.approx((np.nanmean(errors[own] ** 2), np.ptp(truth[own])))


def test_ssim_is_each_channels_on_its_own_range():
    random = np.random.default_rng(0)
    truth = random.normal(size=(20, 24, 2)) * [1, 1000]
    estimate = truth + random.normal(size=truth.shape)
    for at, each in enumerate(differences(estimate, truth, axes="YXC", shape=truth.shape, with_ssim=True)):
        own = truth[..., at]
        assert each.ssim == pytest.approx(structural_similarity(estimate[..., at], own, data_range=np.ptp(own)))


def test_a_range_leaves_out_the_code_for_no_data_and_a_constant_has_its_magnitude():
    truth = np.array([[1, -5, 0], [-9999, -5, 0], [3, -5, 0]])
    ranges = [
        [
            each.data_range
            for each in differences(truth, truth, axes="XC", shape=(3, 3), nodata=-9999, stated_range=given)
        ]
        for given in (None, 7)
    ]
    assert ranges == [[2, 5, 0], [2, 7, 7]]


def test_trials_give_the_mean_mse_and_the_worst_place():
    trials = [differences(np.array(each), np.zeros(2), axes="X", shape=(2,)) for each in ([2.0, 0], [0, 4.0])]
    (found,) = over_trials(trials)
    assert (found.mse, found.largest, found.largest_at) == (5, 4, (1,))
