"""Whether a blur is too wide, by the ringing that it would cause. A bell has no dips for the spectrum to contradict."""

from dataclasses import dataclass

import numpy as np

from sure_cli.calibration.diagnosis.sections import Section, balanced
from sure_cli.calibration.diagnosis.trial import Bench, BlurTrial
from sure_cli.model.psf import Kernel, extents
from sure_cli.model.scaling import narrowed

_ALL = 0.95  # of the samples, as degrees of freedom
_STEP, _SIZES = 0.85, 14  # from one size of the blur to the next, and how many are tried


@dataclass(frozen=True)
class Limits:
    """`benchmarks/wrong_blur.py` measures these on other draws than they were set on."""

    wild: float
    """A swing that is ringing by itself."""
    strong: float
    """One that is, if the next smaller size fits as well."""
    absurd: float = 0.3
    """One that is, even if smaller sizes both fit worse and draw edges less cleanly, as they do of fine bars."""
    clear: float = 1e-3
    cleaner: float = 1.13
    far_cleaner: float = 1.4
    """A plain swing over the first is ringing if a smaller size has so many times the kurtosis: the second where the
    next size fits better, and else the third. The data must demand more of that swing than is ``calm``."""
    faint: float = 5e-5
    chance: float = 10.0
    lead: float = 0.01
    """One over the first is, if the next size's risk is less by the second, and the third for each dof."""
    calm: float = 1e-4
    plausible: float = 0.025
    """The size to fall back to has no more plain swing than the first, and no more risk for each dof than the least
    by the second."""


_LIMITS = {1: Limits(wild=1.2e-2, strong=4e-3), 2: Limits(wild=4e-3, strong=5e-4)}


class Sizes:
    """The stated blur and smaller ones of its shape, tried on one section as they are asked for."""

    def __init__(self, section: Section) -> None:
        self._kernel, self._bench, self._limits = section.kernel, Bench(section), _LIMITS[section.kernel.taps.ndim]
        self.stated = BlurTrial(self._bench, section.kernel)
        self._smaller: dict[int, BlurTrial] = {}

    def rings(self) -> bool:
        """A tone or a grating may swing as far as it likes. A filter that fits all samples lacked some noise."""
        own, limits = self.stated, self._limits
        if own.plain_swing < limits.faint or own.dof > _ALL * self._bench.section.problem.count:
            return False
        cleaner = limits.cleaner if self._lead > 0 else limits.far_cleaner
        is_cleaner = own.plain_swing > limits.clear and self._at(2).kurtosis > cleaner * own.kurtosis
        if is_cleaner and own.swings_over(limits.calm):
            return True
        if self._bench.is_periodic:
            return False
        least = limits.strong if self._lead > -1 else limits.wild
        if self._lead < 0 and own.plain_swing > least and self._at(2).kurtosis < own.kurtosis:
            least = limits.absurd
        is_wild = not _is_abrupt(self._kernel) and own.swings_over(least)
        return is_wild or self._lead > limits.chance + limits.lead * own.dof

    @property
    def needs_its_width(self) -> bool:
        """Whether a smaller size fits clearly worse."""
        return self._lead < -self._limits.lead * self.stated.dof

    def safe_scale(self) -> float:
        """For a blur that is too wide: calm, and as small as fits about as well as any, or draws cleaner edges."""
        least, limits = self.stated.risk, self._limits
        for steps in range(1, _SIZES):
            own, smaller = self._at(steps), self._at(steps + 1)
            least = min(least, own.risk)
            is_worse = smaller.risk > least + limits.plausible * self.stated.dof
            if own.plain_swing < limits.calm and is_worse and smaller.kurtosis < limits.cleaner * own.kurtosis:
                return _STEP**steps
        return 0.0

    def bears(self, found: Kernel) -> bool:
        """Whether another kernel is no longer, calm, and about as good as any smaller size of the stated one."""
        if max(extents(found.taps)) > max(extents(self._kernel.taps)) / _STEP:
            return False
        own, limits = BlurTrial(self._bench, balanced(found)), self._limits
        rivals = [self._at(steps) for steps in range(1, _SIZES // 2)]
        fits = own.risk < min(each.risk for each in rivals) + limits.plausible * own.dof
        is_clean = max(each.kurtosis for each in rivals) < limits.far_cleaner * own.kurtosis
        return fits and is_clean and not own.swings_over(limits.wild)

    @property
    def _lead(self) -> float:
        """In risk, of the next smaller size."""
        return self.stated.risk - self._at(1).risk

    def _at(self, steps: int) -> BlurTrial:
        if steps not in self._smaller:
            self._smaller[steps] = BlurTrial(self._bench, narrowed(self._kernel, _STEP**steps))
        return self._smaller[steps]


def _is_abrupt(kernel: Kernel) -> bool:
    """Under a signal's kernel that rises at once, as a decay does, fine detail comes back however it swings."""
    taps = kernel.taps
    return taps.ndim == 1 and bool(np.abs(np.diff(taps, prepend=0, append=0)).max() > 0.8 * taps.max())
