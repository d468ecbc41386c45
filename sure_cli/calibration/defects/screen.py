"""Set aside the samples of a slice or a tile that break the model, before anything is learnt from it."""

from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from sure_cli.calibration.defects import lines
from sure_cli.calibration.defects.findings import Cause, Defects, Light, counted, together
from sure_cli.calibration.defects.impulses import find_impulses
from sure_cli.calibration.defects.levels import Levels, by_channel
from sure_cli.calibration.defects.lights import without_lights
from sure_cli.calibration.defects.outliers import LEAST_SIDE, Sharpness, apart_from_print, find_outliers, specks_among
from sure_cli.calibration.defects.patterns import Pattern, find_patterns
from sure_cli.calibration.defects.presets import THRESHOLDS
from sure_cli.calibration.defects.rough import completed
from sure_cli.calibration.noise.storage import quantisation_step
from sure_cli.model.missing import equal_to, filled, inpainted
from sure_cli.model.observation import Observation
from sure_cli.model.psf import Kernel, extents
from sure_cli.runtime import threads
from sure_cli.runtime.arrays import Array, Box, Index, thinned
from sure_cli.settings import Settings

_EIGHT_BIT_STEP = 2.0
_NARROW_FROM, _FINEST = 1 << 17, 1e5  # samples; and steps, each of which is then a hundred roundings
_SAFE = (1e-12, 1e12)  # steps whose squares single precision holds
_SHARED = 1 << 19  # samples, below which threads would mostly wait for each other


def is_hands_off(observation: Observation, settings: Settings, adaptive: bool) -> bool:
    """A fixed method under noise that was given returns just what its formula does, unless told of defects."""
    given = observation.sigma is not None or observation.noise_sample is not None
    return settings.defects is None and not adaptive and (given or settings.states_noise)


def is_conversion(observation: Observation, settings: Settings) -> bool:
    """``denoise --sigma 0`` changes nothing that was not asked for."""
    plain = settings.task == "denoise" and settings.defects != "remove"
    return plain and observation.sigma is not None and not np.ndim(observation.sigma) and observation.sigma == 0


@dataclass(frozen=True, eq=False)
class Screened:
    observation: Observation
    """Without the patterns that were removed, and with all that was set aside missing."""
    original: Array
    causes: Array
    patterns: Defects
    """The stripes, the hum and the interference."""
    floor: tuple[Array, Array | float] | None = None
    """Where the result is known to be no lower than this."""
    excess: Array | None = None
    """By how much each outlier and each sample of a bad line exceeds its neighbours, if any was set aside."""
    nodata: float | None = None
    is_unfilled: bool = False
    """Whether estimates were wanted for samples that were set aside, and there is nothing to make them from."""

    def defects(self, core: Box = ()) -> Defects:
        causes, values, missing = self.causes[core], self.original[core], self._missing[core]
        excess = np.zeros(0) if self.excess is None else self.excess[core]
        light = Light.of(excess, values[~missing] if missing.any() else values)
        return together([counted(causes, light, causes.size * self.is_unfilled), self.patterns])

    def marked(self, errors: Array | None, settings: Settings) -> Array | None:
        """An error map with NaN for the samples that come back as they were."""
        if errors is not None and settings.matrix is None:
            self._avoid_nodata(errors)
            errors[(self._missing & (not settings.fill)) | self.is_unfilled] = np.nan
        return errors

    def finished(self, estimate: Array, settings: Settings) -> Array:
        """The estimate with missing samples as they were, or else with its wide holes closed smoothly."""
        if settings.matrix is not None:
            return estimate
        if self.is_unfilled:
            return self.original.astype(estimate.dtype)
        if self.floor is not None:
            np.maximum(estimate, self.floor[1], out=estimate, where=self.floor[0])
        if settings.fill and self._missing.any():
            for index in _channels(self.observation):
                estimate[index] = _closed(estimate[index], self._missing[index])
        self._avoid_nodata(estimate)
        if not settings.fill:
            np.copyto(estimate, self.original, where=self._missing)
        return estimate

    @cached_property
    def _missing(self) -> Array:
        return np.asarray((self.causes == Cause.MISSING) | (self.causes == Cause.PADDING))

    def _avoid_nodata(self, result: Array) -> None:
        """A result that lands on the no-data value, as one clipped at 0 does, takes the next float, in place."""
        if self.nodata is not None:
            coded = result == self.nodata
            result[coded] = np.nextafter(result[coded], np.inf)


@dataclass(frozen=True, eq=False)
class Screen:
    """The rules for one slice. They are small, and travel with each tile."""

    settings: Settings
    kernel: Kernel | None
    levels: Levels
    hands_off: bool
    warnings: tuple[str, ...] = ()
    no_blur: Kernel | None = None
    """What the report gives as the PSF, where one was sought and none was found."""
    doubts: tuple[str, ...] = ()
    """Warnings that also make the verdict doubtful."""

    def __call__(self, observation: Observation) -> Screened:
        """``observation`` is in memory."""
        data, values = observation.data[()], observation.samples()
        causes = np.uint8(Cause.MISSING) * (np.isnan(values) | equal_to(data, self.levels.nodata))
        padding = by_channel(self.levels, data, observation.colour) & (causes == 0)
        causes[padding] = Cause.KEPT_PADDING if self.hands_off else Cause.PADDING
        patterns: list[Defects] = []
        searched = self.settings.defects != "keep" and self.settings.matrix is None
        if searched and not is_conversion(observation, self.settings):
            values = np.array(values)
            found = threads.each(
                lambda index: self._search(values[index], causes[index]),
                _channels(observation),
                pays=values.size > _SHARED,
            )
            patterns = [pattern for own in found for pattern in own]
        aside = (causes > 0) & (causes < Cause.KEPT_PADDING)
        excess, floor = _excess(observation, values, causes), None
        if self.levels.saturation is not None:
            values, floor = self._saturated(observation, values, causes, aside)
        removed = [each["removed"] for part in patterns for each in part.values()]
        cleaned = replace(
            observation,
            data=values if floor is not None or any(removed) else data,
            mask=aside if aside.any() else None,
            patterned=self.kernel is not None and not all(removed),
        )
        # In colour, a pixel that lacks one channel lacks all.
        is_empty = bool(aside.any() and (aside.any(axis=-1) if observation.colour else aside).all())
        is_wanted = self.settings.matrix is None and (self.settings.fill or bool((causes > Cause.PADDING).any()))
        unfilled = is_empty and is_wanted
        return Screened(cleaned, data, causes, together(patterns), floor, excess, self.levels.nodata, unfilled)

    def _removes(self, certain: bool) -> bool:
        return self.settings.defects == "remove" or (certain and not self.hands_off)

    @cached_property
    def _sharpness(self) -> Sharpness | None:
        return None if self.kernel is None else Sharpness.beyond(self.kernel.sharpest.taps)

    @property
    def _outlier_cause(self) -> Cause:
        return Cause.OUTLIER if self._removes(self._sharpness is not None) else Cause.KEPT_OUTLIER

    @cached_property
    def _plane_taps(self) -> Array:
        """The kernel of a signal or a picture, or the plane in focus of a stack's."""
        assert self.kernel is not None
        taps = self.kernel.sharpest.taps
        return np.asarray(taps[np.unravel_index(np.abs(taps).argmax(), taps.shape)[:-2]])

    @cached_property
    def _line_sharpness(self) -> list[Sharpness | None]:
        """For rows and for columns, from the blur of a line across it."""
        return [Sharpness.beyond(self._plane_taps.sum(axis)) if self.kernel else None for axis in (1, 0)]

    def _search(self, values: Array, causes: Array) -> list[Defects]:
        """Mark the outliers and lines of one channel, and take off its patterns, in place."""
        present = thinned(values)[thinned(causes) == 0]
        if present.size < 2:
            return []
        step = quantisation_step(present) or max(1e-4 * float(np.ptp(np.quantile(present, (0.02, 0.98)))), 1e-30)
        step = max(step, 4 * float(np.spacing(np.median(np.abs(present)))))
        if step == 1 and present.min() >= 0 and 64 < present.max() <= 255:  # compression flattens what is around
            step = _EIGHT_BIT_STEP
        patterns = []
        for at in np.ndindex(values.shape[:-2]):
            if (causes[at] == 0).any():
                patterns += self._search_plane(values[at], causes[at], step)
        return patterns

    def _search_plane(self, values: Array, causes: Array, step: float) -> list[Defects]:
        patterns, before = [], causes.copy()
        causes[find_impulses(values, causes == 0, step)] = self._outlier_cause
        searched = cache(lambda: _narrow(_finite(values, causes), step))  # cleared when either changes
        for turned in (False, True) if values.ndim == 2 else ():
            plane, marks = (each.T if turned else each for each in (searched(), causes))
            sharpness = self._line_sharpness[turned]
            if (bad := lines.find_bad_rows(plane, sharpness, step) & (marks == 0)).any():
                marks[bad] = Cause.LINE if self._removes(sharpness is not None) else Cause.KEPT_LINE
                searched.cache_clear()
        for pattern in find_patterns(searched(), causes == 0, self._removes(self.kernel is not None)):
            is_certain = self._is_beyond_blur(pattern, float(np.ptp(searched())))
            # In a picture, what a blur can have passed is as likely to be the scene's.
            is_evident = pattern.is_evident and (is_certain or self.kernel is None or values.ndim == 1)
            if is_evident or self.settings.defects == "remove":
                patterns.append(pattern.report(removed := self._removes(is_certain)))
                if removed:
                    values -= pattern.wave.astype(values.dtype)
                    searched.cache_clear()
        self._mark_outliers(values, searched(), causes, step)
        if self.settings.boundary == "zero" and self.kernel is not None:  # the data rightly falls away at its edges
            inside = tuple(
                slice(k, max(n - k, k)) for n, k in zip(values.shape, self.kernel.taps.shape[-2:], strict=True)
            )
            before[inside] = causes[inside]
            causes[...] = before
        return patterns

    def _is_beyond_blur(self, pattern: Pattern, span: float) -> bool:
        if self.kernel is None or (pattern.frequency is None and self._line_sharpness[pattern.axis] is None):
            return False
        return pattern.is_beyond(self._plane_taps, span)

    def _mark_outliers(self, values: Array, searched: Array, causes: Array, step: float) -> None:
        """In rounds, since a tall outlier hides a lower one beside it. The first is on what was ``searched`` so far."""
        # In a picture, a blur that may make anything of a point makes every outlier a star.
        if min(values.shape) < LEAST_SIDE or (values.ndim == 2 and self.kernel and not self._sharpness):
            return
        asked, cause = self.settings.defects == "remove", self._outlier_cause
        sharpness = self._sharpness or (Sharpness(THRESHOLDS.thin, THRESHOLDS.lone) if asked else Sharpness.unblurred())
        for number in range(3):
            searched = _narrow(_finite(values, causes), step) if number else searched
            found = find_outliers(searched, sharpness, step, dense=asked) & (causes == 0)
            if cause == Cause.KEPT_OUTLIER and values.ndim == 2:
                found = specks_among(found, values)
            if self.kernel is None and values.ndim == 2 and found.any():
                found = apart_from_print(found, searched)
            if not found.any():
                return
            causes[found] = cause

    def _saturated(
        self, observation: Observation, values: Array, causes: Array, aside: Array
    ) -> tuple[Array, tuple[Array, Array | float] | None]:
        """The values with the saturated ones raised, and the floor of the result. Marks ``causes`` and ``aside``.

        A saturated sample says only that the light was at least the limit. Where the others predict less, that binds,
        and the limit is its best value. Elsewhere the fit is the same as if it were missing. The lights of a photograph
        whose blur was found are restored apart instead.
        """
        from scipy import ndimage

        limit, kernel = float(self.levels.saturation or 0), self.kernel
        saturated = (observation.data[()] >= limit) & (causes == 0)
        if self.settings.matrix is not None:
            aside |= saturated
        treated = kernel is not None and (not self.hands_off or self.settings.saturation is not None)
        untreated = not treated and self.settings.blur is not None
        causes[saturated] = Cause.KEPT_SATURATED if untreated else Cause.SATURATED
        if kernel is None or not treated or not saturated.any():
            return values, None
        values, inside = np.array(values), np.zeros_like(saturated)
        sides = [2 * round(extent) + 1 for extent in extents(kernel.taps)]
        lights = np.full_like(values, -np.inf) if kernel.is_found_from_edges and not self.hands_off else None
        for index in _channels(observation):
            own, good = saturated[index], ~aside[index]
            if own.any() and (good & ~own).any() and min(own.shape[-2:]) > 2:
                plane = _finite(values[index], ~good)
                if lights is None:
                    values[index][own] = np.maximum(completed(plane, good & ~own, kernel)[own], limit)
                else:
                    rest, lights[index] = without_lights(plane, good, own, kernel, limit)
                    np.copyto(values[index], rest, where=good)
                inside[index] = ndimage.minimum_filter(own, sides)
        # The fit that stands in for a light has no noise, and would be taken for the quietest part of the picture.
        free = saturated & (values > limit) if lights is None else saturated
        # A colour is missing as a whole, so one channel that saturates is given its prediction instead.
        aside |= free.all(axis=-1, keepdims=True) if observation.colour else free
        least = limit / (float(kernel.taps.sum()) or 1.0)
        return values, (inside, least) if lights is None else (inside | (lights > least), np.maximum(lights, least))


def _channels(observation: Observation) -> list[Index]:
    return [(..., each) for each in range(3)] if observation.colour else [(...,)]


def _finite(values: Array, causes: Array) -> Array:
    """With every marked sample filled from its neighbours."""
    good = causes == 0
    return values if good.all() else filled(values, good) if good.any() else np.zeros_like(values)


def _excess(observation: Observation, values: Array, causes: Array) -> Array | None:
    """Each sample that was set aside as an outlier or in a line, less the mean of its neighbours in the plane."""
    replaced = (causes == Cause.OUTLIER) | (causes == Cause.LINE)
    if not replaced.any():
        return None
    excess = np.zeros(values.shape, np.result_type(values, np.float32))
    for index in _channels(observation):
        for at in np.ndindex(values[index].shape[:-2]):
            if (where := replaced[index][at]).any():
                plane = values[index][at]
                excess[index][at][where] = plane[where] - _finite(plane, causes[index][at])[where]
    return excess


def _narrow(values: Array, step: float) -> Array:
    """A large plane in single precision, which is searched in half the time, if that rounds far below the step."""
    if values.ndim < 2 or values.size < _NARROW_FROM or values.dtype != np.float64 or not _SAFE[0] < step < _SAFE[1]:
        return values
    return values.astype(np.float32) if max(values.max(), -values.min()) < _FINEST * step else values


def _closed(estimate: Array, missing: Array) -> Array:
    """The methods reach a few samples into a hole. Beyond that it is filled smoothly from its rim."""
    from scipy import ndimage

    deep = ndimage.minimum_filter(missing, 3) | np.isnan(estimate)
    return inpainted(estimate, ~deep) if deep.any() and not deep.all() else estimate
