"""The positions at which a signal was sampled."""

import numpy as np

from sure_cli.runtime.arrays import Array


def usual_step(positions: Array | None) -> float:
    """The mean of the usual steps, which neither gaps nor rounded positions bias; 0 without an axis."""
    if positions is None or len(positions) < 2:
        return 0.0
    steps = np.diff(positions)
    typical = np.quantile(steps, 0.5, method="lower")
    return float(steps[np.abs(steps - typical) <= 0.6 * abs(typical)].mean())
