import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sure_cli.model import fourier


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.data(), st.tuples(*[st.integers(2, 12)] * 3), st.sampled_from([(), (1,)]), st.sampled_from(["f4", "f8"]))
def test_a_stack_filtered_in_slabs_equals_numpys_transforms(data, grid, batch, dtype):
    shape, frame = (tuple(data.draw(st.integers(1, n)) for n in grid) for _ in range(2))
    random, axes = np.random.default_rng(0), (-3, -2, -1)
    values, gain = random.normal(size=batch + shape).astype(dtype), np.fft.rfftn(random.normal(size=grid))
    expected = np.fft.irfftn(np.fft.rfftn(values, grid, axes) * gain, grid, axes)[..., *map(slice, frame)]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fourier, "_SLAB", 4)
        result = fourier.filtered(values, gain, grid, frame)
    assert result.dtype == dtype
    np.testing.assert_allclose(result, expected, atol=1e-4 if dtype == "f4" else 1e-11)
