"""Restore an array in memory."""

import time
from dataclasses import replace

import numpy as np

from sure_cli.methods.options import resolved
from sure_cli.model.acquisition import Acquisition
from sure_cli.model.jpeg import JpegTables
from sure_cli.pipeline.axes import slicing_for
from sure_cli.pipeline.complex_data import restore_parts
from sure_cli.pipeline.inputs import observe, real_array, result_shape
from sure_cli.pipeline.loop import restore_slices
from sure_cli.pipeline.results import Results
from sure_cli.result import Restoration
from sure_cli.risk.chunked_metrics import span_of
from sure_cli.risk.metrics import data_range_of
from sure_cli.runtime.arrays import Array
from sure_cli.runtime.progress import Progress, never_back, silent
from sure_cli.settings import Settings


def restore(
    data: Array,
    settings: Settings,
    *,
    axes: str | None = None,
    truth: Array | None = None,
    progress: Progress | None = None,
    jpeg: JpegTables | None = None,
    acquisition: Acquisition | None = None,
    channel_names: tuple[str, ...] = (),
    positions: Array | None = None,
    silence: float = 0.0,
    lengths: tuple[int, ...] = (),
) -> Restoration:
    """NaN, infinite and masked samples are missing data. They come back as they were, the masked ones as NaN."""
    if np.iscomplexobj(data):
        return restore_parts(restore, data, settings, axes, truth, progress=progress, positions=positions)
    started = time.perf_counter()
    settings = resolved(settings, truth is not None)
    mask = np.ma.getmaskarray(data) if np.ma.is_masked(data) else None
    data = real_array(data, settings.data_name)
    slicing = slicing_for(data.shape, axes, settings)
    truth = None if truth is None else real_array(truth, "the truth")
    span = span_of(data, settings.nodata) if data.dtype.kind == "f" else data_range_of(data)
    stated = jpeg, acquisition, channel_names, positions, silence, lengths
    observation, settings = observe(data, truth, slicing, settings, settings.data_range or span, mask, *stated)
    result = Results.in_memory(result_shape(slicing, settings), settings)
    report = restore_slices(observation, result, slicing, settings, never_back(progress or silent))
    slices = zip(report.channels, slicing.indices(), strict=False)
    channels = tuple(replace(channel, **result.arrays(index)) for channel, index in slices)
    (progress or silent)("done", 1.0)
    return replace(report, **result.arrays(), channels=channels, seconds=time.perf_counter() - started)
