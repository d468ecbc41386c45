"""Whether to trust a result, or a page of them, in plain words."""

import math
from collections import Counter
from typing import NamedTuple

from sure_cli.jobs.rows import Row
from sure_cli.report.text import number, status

TROUBLES = ("error", "failed", "doubtful")
"""The kinds that need attention, the worst first."""
_NO_PROOF = "The checks catch gross faults only, so look at the residual too."


class Verdict(NamedTuple):
    kind: str
    headline: str
    details: str = ""
    reasons: tuple[str, ...] = ()


def kind_of(row: Row) -> str:
    """One of the ``TROUBLES``, ``good``, ``skipped``, or ``measured`` for a file that only differs from its truth."""
    if status(row) != "done":
        return status(row)
    return str(row["check"]["verdict"]) if row["check"] else "good" if row["mse"] == 0 else "measured"


def verdict_of(row: Row, has_limits: bool) -> Verdict:
    """``has_limits`` says whether a file that has not failed was held to a limit."""
    kind, doubts = kind_of(row), tuple(row["check"]["reasons"] if row["check"] else ())
    if kind == "error":
        done = "measured" if "trials" in row else "restored"
        return Verdict(kind, f"There is no result: this could not be {done}.", reasons=(row["error"],))
    if kind == "skipped":
        return Verdict(kind, "This was not checked: its output was there already, so it was skipped.")
    details = " ".join(filter(None, (_against_input(row), _estimated_error(row), _true_error(row))))
    if kind == "failed":
        return Verdict(kind, "This failed a requirement of the call.", details, (*row["failures"], *doubts))
    if kind == "doubtful":
        return Verdict(kind, "Do not trust this result without a closer look.", details, doubts)
    if row["check"]:
        count = len(row["warnings"])
        headline = "This result passed its checks, and can be trusted as far as the data shows."
        if count:
            headline = f"This result passed its checks, but read the warning{'s' * (count > 1)} before you trust it."
        return Verdict(kind, headline, details if "trials" in row else f"{details} {_NO_PROOF}")
    if kind == "good":
        return Verdict(kind, "This file matches its truth exactly, in every sample that both have.")
    if has_limits:
        return Verdict("good", "This file differs from its truth, within the limits of the call.", details)
    return Verdict(kind, "This file differs from its truth. No limit was set on that.", details)


def overall_verdict(rows: list[Row], has_limits: bool) -> Verdict:
    counts, total = Counter(map(kind_of, rows)), len(rows)
    are_files = not any(row["check"] or row["skipped"] for row in rows)
    words = {
        "error": "with no result",
        "failed": "failed a requirement",
        "doubtful": "doubtful",
        "good": "identical to the truth" if are_files else "passed",
        "measured": "within the limits" if has_limits else "different from the truth",
        "skipped": "skipped, and not checked",
    }
    tally = "; ".join(f"{counts[kind]} {word}" for kind, word in words.items() if counts[kind]) + "."
    if troubles := [kind for kind in TROUBLES if counts[kind]]:
        count = sum(counts[kind] for kind in troubles)
        return Verdict(troubles[0], f"{count} of {total} results need{'s' * (count == 1)} your attention.", tally)
    if counts["skipped"]:
        return Verdict("skipped", f"{counts['skipped']} of {total} results were not checked here.", tally)
    if counts["measured"] and has_limits:
        return Verdict("good", f"All {total} results are within the limits of the call.", tally)
    if counts["measured"]:
        return Verdict("measured", f"{total} results were measured against the truth. No limit was set.", tally)
    if are_files:
        return Verdict("good", f"All {total} files match their truth exactly.")
    warned = sum(bool(row["warnings"]) for row in rows)
    headline = f"All {total} results passed their checks, and can be trusted as far as the data shows."
    if warned:
        headline = f"All {total} results passed their checks, but read the warnings on {warned} before you trust them."
    return Verdict("good", headline, "The checks catch gross faults only.")


def _against_input(row: Row) -> str:
    check, psf = row["check"] or {}, row["psf"] or {}
    removed, flux = check.get("removed_over_noise"), check.get("flux_ratio")
    sentences = [
        "No blur was found, so only noise was removed." * (psf.get("kind") == "none"),
        "" if removed is None else f"What was removed is {removed:.2f} times the noise; 0.5 to 1 is usual.",
        "" if flux is None else f"The result has {100 * flux:.1f} % of the input's flux (the sum of its values).",
    ]
    return " ".join(filter(None, sentences))


def _estimated_error(row: Row) -> str:
    if not row["estimated_mse"]:
        return ""
    rms, sigma = number(math.sqrt(row["estimated_mse"]), 3), number(row["noise"]["sigma"], 3)
    where = " on the recipe's data" * ((row["details"] or {}).get("estimated_on") == "recipe")
    return (
        f"In the file's units the noise was {sigma}, and the remaining RMS error{where} is about {rms}."
        + " That leaves out the detail that the blur destroyed." * (row["estimated_mse_scope"] == "observable")
        + " It assumes that the blur which was found is right." * bool(row["estimated_mse_assumes"])
    )


def _true_error(row: Row) -> str:
    if row["mse"] is None:
        return ""
    psnr = "" if row["psnr"] is None else f" (PSNR {row['psnr']:.2f} dB)"
    return f"The RMS difference from the truth is {number(math.sqrt(row['mse']), 3)}{psnr}."
