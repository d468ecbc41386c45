"""Let each time point of a series draw on its neighbours, before it is restored as a slice of its own."""

from dataclasses import replace
from typing import Any

from sure_cli.calibration.defects.screen import is_conversion
from sure_cli.calibration.series.survey import surveyed
from sure_cli.errors import SureError
from sure_cli.methods.base import method_for
from sure_cli.model.observation import Observation
from sure_cli.pipeline.axes import Slicing
from sure_cli.runtime import threads
from sure_cli.runtime.arrays import Index
from sure_cli.runtime.progress import Progress
from sure_cli.settings import Settings

_LEAST_SIDE = 16


def time_axis(slicing: Slicing) -> int | None:
    """The last T axis with several pictures or stacks along it."""
    axes = [axis for axis in slicing.separate if slicing.axes[axis] == "T" and slicing.shape[axis] > 1]
    return axes[-1] if axes and len(slicing.spatial) > 1 else None


def check_frames(slicing: Slicing, settings: Settings) -> None:
    if settings.frames is not None and settings.recipe is None and time_axis(slicing) is None:
        raise SureError(
            f"--frames is for a time series of pictures, and {settings.data_name} has the axes {slicing.axes}. "
            "Drop it, or say which axis is time, as in --axes TYX."
        )


@threads.serial_blas()
def with_neighbours(
    slices: list[tuple[Index, Observation]], slicing: Slicing, settings: Settings, progress: Progress
) -> list[Observation]:
    """The observation of each slice, merged with its neighbours in time where that is wanted and helps."""
    check_frames(slicing, settings)
    observations, axis, method = [own for _, own in slices], time_axis(slicing), method_for(settings)
    is_wanted = settings.frames != "separate" and method.adaptive and not is_conversion(observations[0], settings)
    if (
        axis is None
        or not is_wanted
        or min(slicing.spatial_shape[-2:]) < _LEAST_SIDE
        or settings.covariance is not None
    ):
        return observations
    numbers: dict[str, list[int]] = {}
    for number, (index, _) in enumerate(slices):
        numbers.setdefault(repr(index[:axis] + index[axis + 1 :]), []).append(number)
    last: dict[Any, Any] = {}
    for own in numbers.values():
        kernel = slicing.kernel_at(slices[own[0]][0])
        split = method.split(kernel, slicing.spatial_shape)
        frames = [observations[number] for number in own]
        series = surveyed(frames, settings, split.core if split else kernel, lambda label, _: progress(label, 0.0))
        if series is not None:
            series = replace(series, last=last)
            for at, number in enumerate(own):
                observations[number] = series.observation(at)
    return observations
