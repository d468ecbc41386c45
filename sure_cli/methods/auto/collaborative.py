"""A candidate that denoises, patch by patch, what a weak inverse filter makes of the data."""

from dataclasses import dataclass

from sure_cli.methods.auto.workspace import Trial, Workspace
from sure_cli.model import fourier
from sure_cli.runtime.arrays import Array, Shape


@dataclass(frozen=True)
class PatchFilter:
    """Filter z = p + G(x − Hp), where p is the mean of earlier candidates and G is Tikhonov's filter.

    The noise in z has the spectrum |G|²R, and each DCT band of a patch is shrunk against its own share of it.
    """

    rule: str
    """``threshold`` each coefficient; ``wiener`` gains from p's coefficients; or ``ridge``, which predicts each patch
    from the others in its group, with the regression fitted on p."""
    patch: Shape
    strength: float
    """The noise variance is multiplied by this: for a threshold, it is the square of the threshold in σ."""
    after: tuple[str, ...] = ()
    """The candidates whose mean is p."""
    share: float = 0.0
    """G's λ, as a share of the pilot λ."""
    doubt: float = 0.0
    """How much of p's own error, at the frequencies that G does not restore, counts as noise."""
    group: int = 0
    """How many like patches are filtered together; with 0, each is filtered alone."""
    step: int = 1
    guide: float = 1.0
    """Patches are matched on z at this share."""
    near: float = 0.0
    phase: int = 0
    """Where the lattice of every ``step``-th patch starts, so that successive stages do not share their seams."""
    sharpen: int = 0
    """How often the ridge's gains are pushed towards 0 and 1. A few times makes it a low-rank approximation."""
    fresh: bool = False
    """Fit the regression on z itself."""

    def __call__(self, trial: Trial) -> Array:
        # Numba takes a third of a second to import, which other methods should not pay.
        from sure_cli.methods.patches.canvas import Canvas, PatchNoise

        space = trial.space
        canvas = Canvas(space.blur.grid, self.patch)
        prior = trial.mean_of(self.after)
        residual = None if prior is None else trial.residual(prior)
        noisy = trial.sharpened(self.share, prior, residual)
        if not self.group:
            groups = canvas.sliding(self.step)
        else:
            guide = trial.sharpened(self.guide, prior, residual) if space.guide is None else space.guide
            groups = canvas.matched(guide, self.step, self.group, self.phase, self.near)
        noise = PatchNoise(self._covariance(space), self.strength * (1.0 if space.local is None else space.local))
        pilot = None if self.fresh or self.rule == "threshold" else prior
        if self.rule == "ridge":
            estimate = canvas.regressed(noisy, pilot, noise, groups, self.sharpen)
        else:
            estimate = canvas.shrunk(noisy, pilot, noise, groups, across=self.group > 0)
        return estimate.astype(space.dtype, copy=False)

    def _covariance(self, space: Workspace) -> Array | None:
        if not (space.blurred or self.share) and space.problem.noise.correlation is None:
            return None
        power, total = space.blur.power, space.denominator(self.share)
        spectrum = power / total**2
        if self.doubt:
            spectrum += self.doubt * (1 - power / total) ** 2 / space.denominator(1.0)
        return fourier.inverse(spectrum * space.colour, space.blur.grid)
