"""One run in a few lines for a person to read."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from sure_cli.calibration.defects.findings import light_in_words
from sure_cli.errors import dimensions
from sure_cli.files import plain
from sure_cli.jobs.rows import Row
from sure_cli.methods.options import implied_method
from sure_cli.settings import Settings

_WEIGHTS_SHOWN = 7
_CARRIED_SHOWN = 12
_CHANNELS_SHOWN = 4


def describe(row: Row, notes: Sequence[str] = ()) -> str:
    """What was written, and each choice that led to it."""
    return _listing(row, [*facts(row), *(("note", note) for note in notes)])


def selector_notes(settings: Settings, selectors: Sequence[str | None]) -> list[str]:
    """A line if one of the selectors runs another method than the call would without it."""
    usual = implied_method(replace(settings, select=None))
    for selector in selectors:
        if (method := implied_method(replace(settings, select=selector))) != usual:
            if selectors[1:]:
                return [f"--select {selector} changed every row's method from {usual} to {method}. --method sets it."]
            remedy = f"To compare selectors on one method, give --method {method} in every call."
            return [f"--select {selector} changed the method from {usual} to {method}. {remedy}"]
    return []


def facts(row: Row) -> list[tuple[str, str]]:
    """The same as (label, text), some of them empty."""
    lines = [("input", _read_as(row["read_as"])), ("recorded", _acquisition(row["read_as"]))]
    lines += [("blur", _blur(row["psf"])), *_choices(row)]
    return [
        *lines,
        ("check", _check(row["check"])),
        ("true error", _true_error(row)),
        ("clipped", _clipped(row["clipped"])),
    ]


def describe_psf(row: Row) -> str:
    """What ``psf`` wrote, and its widths."""
    read_as, channels = row["read_as"], row["channels"] or [row]
    lines = [("input", _read_as(read_as)), ("recorded", _acquisition(read_as))] if read_as else []
    for label, each in zip(slice_names(read_as, len(channels)) if channels[1:] else ["PSF"], channels, strict=True):
        psf = {
            key: value for key, value in each["psf"].items() if key not in ("widths", "widths_nm", "origin", "cells")
        }
        lines += [(plain(label)[:20], _blur(psf)), ("FWHM", psf_widths(each["psf"]))]
        lines += [("by cell", _cells(each["psf"]["cells"]))] if each["psf"].get("cells") else []
    return _listing(row, lines)


def _cells(cells: list[dict[str, Any]]) -> str:
    measures = {"FWHM": [each["width"] for each in cells], "elongation": [each["elongation"] for each in cells]}
    measures["FWHM in Z"] = [each["widths"][0] for each in cells if len(each["widths"]) > 2 and each["widths"][0]]
    return ", ".join(f"{name} {min(own):.3g} to {max(own):.3g}" for name, own in measures.items() if own)


def psf_widths(psf: dict[str, Any]) -> str:
    """The full widths at half maximum along each axis, in samples and in nanometres."""
    widths, lengths = psf["widths"], psf["widths_nm"] or [None] * 3
    return ", ".join(
        f"{letter} {width:.3g}" + (f" ({length:.0f} nm)" if length else "")
        for letter, width, length in zip("ZYX"[-len(widths) :], widths, lengths, strict=False)
        if width
    )


def _listing(row: Row, lines: list[tuple[str, str]]) -> str:
    width = max(len(label) for label, text in lines if text)
    body = [f"  {label:{width}}  {text}" for label, text in lines if text]
    seconds = "" if row["seconds"] is None else f" ({row['seconds']:.2f} s)"
    return "\n".join(map(plain, [f"{row['input']} -> {row['output']}{seconds}", *body]))


def status(row: Row) -> str:
    """``done``, ``skipped``, ``failed`` (a gate) or ``error``."""
    return "error" if row["error"] else "failed" if row["failures"] else "skipped" if row["skipped"] else "done"


def tally(rows: list[Row]) -> str:
    """How many inputs ended in each way."""
    counts = Counter(map(status, rows))
    words = {"done": "restored", "skipped": "skipped", "failed": "failed a gate", "error": "could not be restored"}
    return ", ".join(f"{counts[key]} {word}" for key, word in words.items() if counts[key]) + "."


def comparison_title(row: Row) -> str:
    """What messages call a row of ``compare``: its file, or its method, selector and noise level."""
    if row["method"] is None:
        return row["input"]
    level = "" if row["add_noise"] is None else f" at noise {number(row['add_noise'])}"
    return "/".join(filter(None, (row["method"], row["selector"]))) + level


def number(value: Any, digits: int = 4) -> str:
    """A float to ``digits`` significant digits, with no exponent from 1 up to 10⁷; a list with commas between."""
    if isinstance(value, list | tuple):
        return ",".join(map(number, value))
    if isinstance(value, float):
        return f"{value:.0f}" if 10**digits <= abs(value) < 1e7 else f"{value:.{digits}g}"
    return str(value)


def slice_names(read_as: dict[str, Any], count: int) -> list[str]:
    """What to call each of the ``count`` slices that were restored separately."""
    sizes = dict(zip(read_as["axes"], read_as["shape"], strict=True))
    for names in (read_as["labels"], read_as.get("columns"), "S" in sizes and ["red", "green", "blue"]):
        if names and len(names) == count:
            return [name or f"channel {position}" for position, name in enumerate(names, 1)]
    nouns = {"C": "channel", "T": "time point", "Z": "plane"}
    noun = next((noun for letter, noun in nouns.items() if sizes.get(letter) == count), "part")
    return [f"{noun} {position}" for position in range(1, count + 1)]


def _choices(row: Row) -> list[tuple[str, str]]:
    """(label, text) for the choices of the whole input, then for what differs from them in each slice."""
    lines = [("noise", noise_line(row["noise"])), ("defects", _defects(row["defects"]))]
    lines += [("method", method_line(row)), ("weights", _weights(row["weights"]))]
    channels = row["channels"] or []
    labels = slice_names(row["read_as"], len(channels))
    for label, channel in zip(labels[:_CHANNELS_SHOWN], channels, strict=False):
        own = [
            text
            for text, shared in zip(_choice_texts(_own(channel, row)), _choice_texts(row), strict=True)
            if text and text != shared
        ]
        lines.append((plain(label)[:20], "; ".join(own)))
    if len(channels) > _CHANNELS_SHOWN:
        lines.append(("...", f"{len(channels) - _CHANNELS_SHOWN} more; --json lists them all"))
    return [*lines, ("estimated MSE", _estimated(row))]


def _own(channel: Row, row: Row) -> Row:
    """A slice's report without the parameters of the blur that all slices share."""
    common = row["psf"] or {}
    return channel | {"psf": {key: value for key, value in (channel["psf"] or {}).items() if common.get(key) != value}}


def _choice_texts(row: Row) -> list[str]:
    return [
        _blur(row["psf"]),
        noise_line(row["noise"]),
        _strength(row),
        _weights(row["weights"]),
        _key_values(row["details"]),
    ]


def _key_values(values: dict[str, Any] | None, without: tuple[str, ...] = ()) -> str:
    """A dictionary as ``key value, key value``, leaving out ``None`` and the keys in ``without``."""
    shown = {key: value for key, value in (values or {}).items() if key not in without and value not in (None, {})}
    return ", ".join(
        f"{key.replace('_', ' ')} {f'({_key_values(value)})' if isinstance(value, dict) else number(value)}"
        for key, value in shown.items()
    )


def _joined(*parts: str | None) -> str:
    return ", ".join(filter(None, parts))


def _read_as(found: dict[str, Any]) -> str:
    part = _key_values({key: found.get(key) for key in ("scene", "sheet", "channel")})
    if found["kind"] != "table":
        return _joined(f"{found['kind']} of {dimensions(found['shape'])} ({found['axes']})", found["dtype"], part)
    names = [f'"{name}"' for name in found["columns"]]
    more = f" and {len(names) - _CHANNELS_SHOWN} more" if len(names) > _CHANNELS_SHOWN else ""
    axis = "no axis" if found["axis_column"] is None else f'axis "{found["axis_column"]}"'
    length = found["shape"][found["axes"].find("X")]
    size = f"table of {length} samples"
    if count := found.get("parts"):
        parts = "blocks" if found["group_column"] is None else f'groups by "{found["group_column"]}"'
        size = f"table of {count} {parts}, of up to {length} samples"
    carried = [f'"{name}"' for name in found["carried"]]
    kept = f"; carried through {', '.join(carried[:_CARRIED_SHOWN])}" * bool(carried)
    kept += f" and {len(carried) - _CARRIED_SHOWN} more" * (len(carried) > _CARRIED_SHOWN)
    return f"{_joined(size, part)}; {axis}; signal {', '.join(names[:_CHANNELS_SHOWN])}{more}{kept}"


def _acquisition(read_as: dict[str, Any]) -> str:
    """The steps, the objective and the wavelengths that the file states."""
    if not (stated := read_as.get("acquisition")):
        return ""
    spacing, objective = stated["spacing"], stated["objective"]
    unit, size = ("mm", 1000) if "voxel_mm" in read_as else ("um", 1)
    steps = {letter: step / size for letter in "ZYX" if (step := spacing[f"{letter.lower()}_um"])}
    emissions = [number(each["emission_nm"]) for each in stated["channels"][:_CHANNELS_SHOWN] if each["emission_nm"]]
    return _joined(
        f"voxel {' x '.join(map(number, steps.values()))} {unit} ({''.join(steps)})" if steps else "",
        spacing["t_s"] and f"every {number(spacing['t_s'])} s",
        _key_values({"NA": objective["na"], "index": objective["immersion_index"]}),
        *dict.fromkeys(each["modality"] for each in stated["channels"]),
        f"emission {'/'.join(emissions)} nm" if emissions else "",
    )


def _blur(psf: dict[str, Any] | None) -> str:
    if not psf:
        return ""
    if psf.get("kind") == "none":
        return "none found"
    size = " x ".join(map(str, psf.get("shape") or ()))
    own = _key_values(psf, without=("kind", "shape", "origin", "boundary", "stated", "grid"))
    size += f" in each of {' x '.join(map(str, psf['grid']))} cells" if psf.get("grid") else ""
    own += f" ({', '.join(psf['stated'])} from the file)" if psf.get("stated") else ""
    placed = _key_values({key: psf.get(key) for key in ("origin", "boundary")})
    return _joined(
        "from a file" if psf.get("kind") == "array" else psf.get("kind"), own, size and f"size {size}", placed
    )


def noise_line(noise: dict[str, Any] | None) -> str:
    """The noise model, its parameters and where they came from."""
    if not noise:
        return ""
    source = f" ({noise['source']})" if noise.get("source") else ""
    return _joined(noise.get("model"), _key_values(noise, without=("model", "source", "sigma_by_brightness"))) + source


def _defects(defects: dict[str, Any] | None) -> str:
    found = {key: value for key, value in (defects or {}).items() if value}
    light = found.pop("light", None)
    return _key_values(found) + (f"; replacing them {light_in_words(light)}" if light else "")


def _strength(row: Row) -> str:
    return "" if row["lambda"] is None else f"lambda {number(row['lambda'], 6)}"


def method_line(row: Row) -> str:
    """The method, its strength, what chose it, and the method's own details."""
    if not row["method"]:
        return ""
    order = "" if row["order"] is None else f" of order {row['order']}"
    fixed = "fixed" if row["lambda"] else ""
    chosen = f"chosen by {row['selector']}" if row["selector"] else fixed
    return _joined(row["method"] + order, " ".join(filter(None, (_strength(row), chosen))), _key_values(row["details"]))


def _weights(weights: dict[str, float] | None) -> str:
    ranked = sorted((weights or {}).items(), key=lambda item: -abs(item[1]))
    more = [f"and {len(ranked) - _WEIGHTS_SHOWN} smaller"] * (len(ranked) > _WEIGHTS_SHOWN)
    return ", ".join([f"{name} {weight:z.2f}" for name, weight in ranked[:_WEIGHTS_SHOWN]] + more)


def _estimated(row: Row) -> str:
    if row["estimated_mse"] is None:
        return ""
    scope = row["estimated_mse_scope"]
    scope = "only the observable part" if scope == "observable" else scope
    assumed = ", assuming that the PSF which was found is exact" * bool(row.get("estimated_mse_assumes"))
    low, high = row.get("estimated_mse_interval") or (0, 0)
    span = f", probably {number(low, 3)} to {number(high, 3)}" * (high > low)
    where = ", on the recipe's data" * (row["details"].get("estimated_on") == "recipe")
    return f"{number(row['estimated_mse'])} ({scope}{assumed}{where}){span}"


def _check(check: dict[str, Any] | None) -> str:
    if not check:
        return ""
    removed, flux = check["removed_over_noise"], check["flux_ratio"]
    return _joined(
        check["verdict"],
        "" if removed is None else f"removed {removed:.2f} times the noise",
        "" if flux is None else f"kept {100 * flux:.1f} % of the flux",
    )


def _true_error(row: Row) -> str:
    psnr = "" if row["psnr"] is None else f"PSNR {row['psnr']:.2f} dB"
    ssim = "" if row["ssim"] is None else f"SSIM {row['ssim']:.4f}"
    data_range = f" (data range {number(row['data_range'], 5)})" if psnr or ssim else ""
    return _joined(_key_values({"MSE": row["mse"]}), psnr, ssim) + data_range


def _clipped(fraction: float | None) -> str:
    if not fraction:
        return ""
    return f"{100 * fraction:.3g} % of the samples, to fit the output's type; --dtype float32 keeps them"
