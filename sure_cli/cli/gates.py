"""Quality gates, and the exit code of a finished run."""

from collections.abc import Iterable
from typing import Any

from sure_cli.settings import flag

GATES = ("max_mse", "min_psnr", "min_ssim")


def failed_gates(row: dict[str, Any], flags: dict[str, Any]) -> list[str]:
    """A line for each gate that the row does not pass. A measure that is undefined passes only on an exact match."""
    failures = []
    for gate in GATES:
        side, key = gate.split("_")
        limit, value = flags[gate], row[key]
        if limit is None or (value is None and row["mse"] == 0):
            continue
        if value is None:
            failures.append(f"{key.upper()} is undefined here, so {flag(gate)} {limit:g} is not met.")
        elif not (value <= limit if side == "max" else value >= limit):
            where = "above" if side == "max" else "below"
            failures.append(f"{key.upper()} {value:.6g} is {where} {flag(gate)} {limit:g}.")
    return failures


def exit_code(rows: Iterable[dict[str, Any]]) -> int:
    """2 if anything could not be done, else 1 if a gate failed, else 0."""
    return max((2 if row["error"] else 1 if row["failures"] else 0 for row in rows), default=0)
