"""A rough filling for missing samples, so that filters see no holes. It never counts as data."""

import numpy as np

from sure_cli.runtime.arrays import Array


def filled(values: Array, observed: Array) -> Array:
    """Each missing sample takes the mean of the observed ones near it, or else the nearest one."""
    from scipy import ndimage

    nearest = ndimage.distance_transform_edt(~observed, return_distances=False, return_indices=True)
    weight = ndimage.gaussian_filter(observed.astype(values.dtype), 1.0)
    total = ndimage.gaussian_filter(np.where(observed, values, 0), 1.0)
    return np.where(observed, values, (total + 1e-3 * values[tuple(nearest)]) / (weight + 1e-3))
