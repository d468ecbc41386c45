"""What every method's ``run(problem, settings, progress, recalled=None)`` returns.

``settings.lambda_`` is in the problem's scaled units. ``recalled`` is the ``choice`` of an earlier outcome on like
data: the method then repeats that choice, with no search and no risk estimate. That is how tiles stay seamless.
"""

from dataclasses import dataclass, field
from typing import Any

from sure_cli.result import Curve
from sure_cli.risk.selectors import Path, Selection, select
from sure_cli.runtime.arrays import Array, Progress
from sure_cli.settings import Settings


@dataclass(frozen=True, eq=False)
class Outcome:
    estimate: Array
    choice: Any = None
    """Small and picklable."""
    strength: float | None = None
    curve: Curve | None = None
    estimated_mse: float | None = None
    scope: str | None = None
    weights: dict[str, float] | None = None
    details: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()


def follow(path: Path, settings: Settings, progress: Progress, recalled: float | None) -> Outcome:
    """The outcome of a method with one strength: recalled, fixed or selected."""
    if recalled is not None:
        return Outcome(path.estimate(recalled), recalled, recalled)
    if settings.lambda_ is not None:
        strength, curve, warnings = Selection(settings.lambda_)
    else:
        strength, curve, warnings = select(path, str(settings.select), progress)
    estimate = path.estimate(strength)
    return Outcome(estimate, strength, strength, curve, *path.error(strength), warnings=warnings)
