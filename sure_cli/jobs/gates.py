"""Quality gates: limits on the true error that a result must meet."""

from typing import NamedTuple

from sure_cli.jobs.rows import Row
from sure_cli.settings import flag


class Gates(NamedTuple):
    """Each field is named for its side and for the row's key that it limits. ``None`` sets no limit."""

    max_mse: float | None = None
    min_psnr: float | None = None
    min_ssim: float | None = None

    def limits(self) -> dict[str, float]:
        """The gates that are set."""
        return {gate: limit for gate, limit in self._asdict().items() if limit is not None}

    def failures(self, row: Row) -> list[str]:
        """A line for each gate that the row does not pass. An undefined measure passes only on an exact match."""
        failures = []
        for gate, limit in self.limits().items():
            side, key = gate.split("_")
            value = row[key]
            if value is None:
                if row["mse"] != 0:
                    failures.append(f"{key.upper()} is undefined here, so {flag(gate)} {limit:g} is not met.")
            elif not (value <= limit if side == "max" else value >= limit):  # written so that NaN fails
                where = "above" if side == "max" else "below"
                failures.append(f"{key.upper()} {value:.6g} is {where} {flag(gate)} {limit:g}.")
        return failures


def doubt_failures(row: Row) -> list[str]:
    """The line of ``--fail-on-doubt``, if the row's verdict is doubtful. Its reasons are among the warnings."""
    is_doubtful = row["check"] is not None and row["check"]["verdict"] == "doubtful"
    return ["The verdict is doubtful, so --fail-on-doubt is not met."] * is_doubtful
