"""What was done to one input, as a paragraph for the methods of a paper."""

import math
from typing import Any

from sure_cli.jobs.rows import Row
from sure_cli.report.text import number

_PAPER = "Y. C. Eldar, IEEE Transactions on Signal Processing 57(2), 2009"
_METHODS = {
    "tikhonov": "Tikhonov regularisation",
    "l1": "ℓ1 regularisation",
    "tv": "total-variation regularisation",
    "stein": "a scaled maximum-likelihood estimate",
    "richardson-lucy": "accelerated Richardson-Lucy iteration",
}
_SELECTORS = {
    "sure": f"Stein's unbiased risk estimate, as generalised in {_PAPER}",
    "sure-exact": f"the risk estimate of {_PAPER}",
    "gcv": "generalised cross-validation",
    "l-curve": "the corner of the L-curve",
    "discrepancy": "the discrepancy principle",
    "oracle": "comparison with the truth",
}
_NOISES = {
    "gaussian": "Gaussian",
    "poisson": "Poisson",
    "poisson-gaussian": "Poisson-Gaussian",
    "jpeg": "JPEG",
    "rician": "Rician",
}
_UNSAID = ("kind", "shape", "origin", "boundary", "source", "stated", "white", "tone_curve")
_UNITS = dict.fromkeys(("wavelength", "excitation", "step", "depth", "pixel"), " nm") | {"pinhole": " Airy units"}


def paragraph(row: Row, command: str) -> str:
    noise, parts = row["noise"], row["channels"] or [row]
    has_matrix = "rank" in parts[0]["details"] and "group_size" not in parts[0]["details"]
    done = "deconvolved" if row["psf"] or has_matrix else "denoised"
    model = _NOISES.get(noise["model"], noise["model"])
    origin = "estimated from the data" if noise["source"] == "estimated" else "given"
    sentences = [
        f"The data were {done} with sure {row['version']}, by {_method(row)}.",
        _blurs(parts),
        f"The noise model was {model}, with σ = {number(noise['sigma'], 3)}, {origin}.",
        "Each time point was first merged with its neighbours where they agreed." * ("frames" in parts[0]["details"]),
        _components(parts),
        _defects(row["defects"] or {}),
        _error(row),
        f"The command was: {command}",
    ]
    return " ".join(filter(None, sentences))


def _method(row: Row) -> str:
    if row["method"] == "auto" and row["noise"]["model"] == "jpeg" and row["psf"] is None:
        return "non-local filters kept within the JPEG's quantisation"
    if row["method"] == "auto":
        return f"a blend of estimates whose weights were chosen by {_SELECTORS['sure']}"
    name = _METHODS.get(row["method"], f"the wavelet rule {row['method']}")
    name += "" if row["order"] is None else f" of order {row['order']}"
    strength = "its strength" if row["lambda"] is None else f"λ = {number(row['lambda'])}"
    return f"{name}, with {strength}" + (f" chosen by {_SELECTORS[row['selector']]}" if row["selector"] else "")


def _components(parts: list[Row]) -> str:
    ranks = sorted({each["details"]["rank"] for each in parts if "group_size" in each["details"]})
    count = " to ".join(map(str, dict.fromkeys(ranks[:1] + ranks[-1:])))
    return f"Related channels or frames were restored through {count} principal components." if ranks else ""


def _blurs(parts: list[Row]) -> str:
    described = list(dict.fromkeys(_blur(each["psf"]) for each in parts if each["psf"]))
    if len(described) > 4:
        return "The blur was estimated for each frame."
    return f"The blur was {'; and '.join(described)}." if described else ""


def _blur(psf: dict[str, Any]) -> str:
    units = _UNITS if "na" in psf else {}
    own = [f"{key} {number(value)}{units.get(key, '')}" for key, value in psf.items() if key not in _UNSAID and value]
    source = {"estimated": ", estimated from the data", "refined": ", refined from the data"}.get(
        psf.get("source", ""), ""
    )
    kind = "given as a table of taps" if psf["kind"] == "array" else f"modelled as {psf['kind']}"
    light = ", acting on light before the camera's tone curve" * ("tone_curve" in psf)
    return kind + (f" ({', '.join(own)})" if own else "") + source + light


def _defects(defects: dict[str, Any]) -> str:
    count = sum(defects.get(key, 0) - defects.get("kept", {}).get(key, 0) for key in ("outliers", "lines"))
    return f"{count} defective samples were replaced by their estimate." if count else ""


def _error(row: Row) -> str:
    if not (row["estimated_mse"] and row["estimated_mse_interval"]):
        return ""
    rms, low, high = (number(math.sqrt(each), 3) for each in (row["estimated_mse"], *row["estimated_mse_interval"]))
    part = " of the observable part" * (row["estimated_mse_scope"] == "observable")
    assumed = ", assuming that the blur is exact" * bool(row["estimated_mse_assumes"])
    return f"The root-mean-square error{part} was estimated at {rms} (90 % interval {low} to {high}){assumed}."
