"""The residual of a restoration: the data, less the result blurred again."""

from dataclasses import replace

import numpy as np

from sure_cli.evaluation.degrade import degrade
from sure_cli.files import Document
from sure_cli.pipeline.axes import slicing_for
from sure_cli.result import Restoration
from sure_cli.runtime.arrays import Array
from sure_cli.settings import Settings

_LEAST_WEIGHT_INSIDE = 0.995  # a sample with less of its kernel's weight inside the frame belongs to the rim


def residual_of(document: Document, settings: Settings, restoration: Restoration) -> Array:
    """Data − H·estimate. Under the ``unknown`` boundary it is NaN on the rim, which sees beyond the frame."""
    return document.values - _predicted(document, settings, restoration)


def _predicted(document: Document, settings: Settings, restoration: Restoration) -> Array:
    """The estimate through the blur. One that was found or refined from the data is each slice's own."""
    results = restoration.channels or (restoration,)
    if settings.task == "denoise":
        return restoration.estimate
    if settings.matrix is not None:
        return _blurred(restoration.estimate, settings, document.axes)
    predicted = restoration.estimate.copy()
    slicing = slicing_for(predicted.shape, document.axes, replace(settings, method=restoration.method))
    for index, result in zip(slicing.indices(), results, strict=True):
        if result.psf and result.kernel is not None:
            used = replace(settings, blur=result.kernel, psfs=(), origin="center", normalize=False)
            axes = "ZYX"[-len(slicing.spatial) :] + "S" * (slicing.colour is not None)
            predicted[index] = _blurred(predicted[index], replace(used, boundary=result.psf["boundary"]), axes)
    return predicted


def _blurred(estimate: Array, settings: Settings, axes: str | None) -> Array:
    """H·estimate, with NaN where an unknown scene beyond the frame contributes too."""
    blurred = degrade(estimate, settings, axes=axes)
    slicing = slicing_for(estimate.shape, axes, settings)
    if slicing.kernel is None or settings.boundary not in (None, "unknown"):
        return blurred
    weights = np.abs(slicing.kernel.taps)
    zero_padded = replace(settings, blur=weights / weights.sum(), origin=slicing.kernel.origin, boundary="zero")
    weight_inside = degrade(np.ones(estimate.shape), zero_padded, axes=axes)
    return np.where(weight_inside < _LEAST_WEIGHT_INSIDE, np.nan, blurred)
