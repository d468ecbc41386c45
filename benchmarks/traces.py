"""The gain of the default on signals of many kinds, beside ℓ1 and Tikhonov with order and λ picked by the truth.

python benchmarks/traces.py [tuning] ["held out"]
"""

import sys

import numpy as np
from trace_cases import KINDS, Trace, traces

import sure_cli

PEERS = [{"method": "l1", "order": order} for order in (0, 1, 2)] + [
    {"method": "tikhonov", "order": order} for order in (1, 2)
]


def gains(trace: Trace) -> tuple[float, float]:
    """Ours and the best peer's, in decibels."""
    blur = {"kernel": [1.0] if trace.kernel is None else trace.kernel, "origin": "center", "truth": trace.truth}
    if trace.kernel is None:
        ours = sure_cli.denoise(trace.observed, truth=trace.truth).mse
    else:
        ours = sure_cli.deconv(trace.observed, **blur).mse
    tuned = min(
        sure_cli.deconv(trace.observed, noise="gaussian", select="oracle", **blur, **peer).mse for peer in PEERS
    )
    before = np.mean((trace.observed - trace.truth) ** 2)
    return 10 * np.log10(before / ours), 10 * np.log10(before / tuned)


def main(*parts: str) -> None:
    print("| Set | Kind | Gain, dB | Lead on the tuned peer | Least lead |\n|---|---|---|---|---|")
    for part in parts or KINDS:
        cases = traces(part)
        kinds, (ours, tuned) = np.array([each.kind for each in cases]), np.array([gains(each) for each in cases]).T
        for kind in (*KINDS[part], "All"):
            own = (kinds == kind) | (kind == "All")
            leads = (ours - tuned)[own]
            print(
                f"| {part} | {kind} | {ours[own].mean():.1f} | {leads.mean():+.1f} | {leads.min():+.1f} |", flush=True
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
