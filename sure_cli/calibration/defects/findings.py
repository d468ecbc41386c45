"""What was found, as the report's ``defects``, and the warning for each cause."""

from enum import IntEnum
from typing import Any

import numpy as np

from sure_cli.runtime.arrays import Array
from sure_cli.settings import Settings

Defects = dict[str, Any]

_ALWAYS = ("outliers", "saturated", "missing")


class Cause(IntEnum):
    """Of each sample."""

    NONE = 0
    MISSING = 1
    PADDING = 2
    SATURATED = 3
    OUTLIER = 4
    LINE = 5
    KEPT_PADDING = 6
    KEPT_SATURATED = 7
    KEPT_OUTLIER = 8
    KEPT_LINE = 9


def counted(causes: Array) -> Defects:
    """``kept`` has those of each count that were taken at face value."""
    numbers = np.bincount(causes[causes > 0], minlength=len(Cause)).tolist()
    names = {"outliers": "OUTLIER", "saturated": "SATURATED", "lines": "LINE", "padding": "PADDING"}
    kept = {key: numbers[Cause[f"KEPT_{name}"]] for key, name in names.items()}
    found = {key: numbers[Cause[name]] + kept[key] for key, name in names.items()}
    missing = numbers[Cause.MISSING] + numbers[Cause.PADDING]
    return together([found | {"missing": missing, "kept": kept}])


def together(parts: list[Defects]) -> Defects:
    """Of several tiles or slices, in any order: the counts summed, and the strongest stripes and hum."""
    total: Defects = {key: sum(part.get(key, 0) for part in parts) for key in (*_ALWAYS, "lines", "padding")}
    for key in ("stripes", "hum"):
        found = [part[key] for part in parts if key in part]
        total[key] = max(found, key=lambda each: (not each["removed"], each["amplitude"], str(each)), default=None)
    kept = {key: sum(part.get("kept", {}).get(key, 0) for part in parts) for key in total}
    total["kept"] = {key: count for key, count in kept.items() if count}
    return {key: value for key, value in total.items() if value or key in _ALWAYS}


def warnings_of(defects: Defects, settings: Settings, hands_off: bool) -> dict[str, str]:
    """By cause. ``hands_off``: the method and the noise were given, so that nothing is treated unasked."""
    blurred, asked = settings.task != "denoise", settings.defects == "remove"
    remove = f"--defects {'auto or ' * (hands_off and blurred)}remove"
    things = {
        "outliers": ("far from their neighbours, as hot pixels, spikes or cosmic rays are", "real detail"),
        "lines": ("in rows or columns that are off as a whole", "real lines"),
    }
    warnings = {}
    for key, (what, real) in things.items():
        kept = defects.get("kept", {}).get(key, 0)
        if (gone := defects.get(key, 0) - kept) and not asked:
            warnings[key] = (
                f"Samples {what} ({gone:,}) are sharper than the blur allows, and were replaced by their estimate. "
                "To keep them, give --defects keep."
            )
        if kept:
            warnings[f"kept {key}"] = (
                f"Samples {what} ({kept:,}) were kept, since they may be {real}. If not, give {remove}."
            )
    for key in ("stripes", "hum"):
        if (found := defects.get(key)) and not (asked and found["removed"]):
            what = (
                f"Offsets of about {found['amplitude']:.3g} between the {found['lines']} make stripes, which were"
                if key == "stripes"
                else f"A steady tone, such as mains hum, with a period of {1 / found['frequency']:.4g} samples and an "
                f"amplitude of {found['amplitude']:.3g} was"
            )
            warnings[f"{key} {found['removed']}"] = (
                f"{what} removed: the blur cannot have passed that. To keep it, give --defects keep."
                if found["removed"]
                else f"{what} kept, since that may be real. If not, give {remove}."
            )
    return warnings | _level_warnings(defects, settings)


def _level_warnings(defects: Defects, settings: Settings) -> dict[str, str]:
    warnings, kept = {}, defects.get("kept", {})
    if padding := defects.get("padding"):
        found = f"One value fills the edge of the data, or lies far from all others ({padding:,} samples). It"
        warnings["padding"] = (
            f"{found} was taken as data. If it is padding or stands for no data, give it as --nodata."
            if "padding" in kept
            else f"{found} was taken as padding or no data, and so as missing. If it is data, give --nodata none."
        )
    if defects["saturated"] and settings.task != "denoise":
        found = f"Saturated samples ({defects['saturated']:,})"
        warnings["saturated"] = (
            f"{found} were taken at face value, and will ring. Give --defects auto and the blur, or --saturation."
            if "saturated" in kept
            else f"{found} were estimated from those around them, so do not measure there. "
            "If they are true values, give --saturation none."
        )
    return warnings
