"""Blocks of metadata that several image formats embed: ICC profiles, EXIF, and the record of a run."""

import json
import warnings
from typing import Any

from sure_cli.files.core.picture import ORIENTATION_TAG, Orientation

_EXIF_DIRECTORY = 0x8769
# Tags that come as one across and one down: sizes and resolutions, of the picture and of the sensor.
_PAIRS, _EXIF_PAIRS = ((256, 257), (282, 283)), ((40962, 40963), (41486, 41487))


def fitting_profile(icc: bytes | None, colour: bool) -> bytes | None:
    """The ICC profile, or None if its colour space (RGB or grey) is not that of the picture."""
    return icc if icc and icc[16:20] == (b"RGB " if colour else b"GRAY") else None


def upright_exif(block: bytes | None) -> tuple[Orientation, bytes | None]:
    """The orientation in an EXIF block, and the block for the upright picture: no orientation, no stale thumbnail."""
    if not block:
        return Orientation(), None
    from PIL import Image

    exif, orientation = Image.Exif(), Orientation()
    with warnings.catch_warnings(action="ignore"):
        try:
            exif.load(block)
            orientation = Orientation(exif.pop(ORIENTATION_TAG, 1))
            if orientation.swaps:
                _swap(exif, _PAIRS)
                _swap(exif.get_ifd(_EXIF_DIRECTORY), _EXIF_PAIRS)
            return orientation, exif.tobytes().removeprefix(b"Exif\0\0") if len(exif) else None
        # Cameras write faulty EXIF blocks, which viewers pass over.
        except Exception:
            return orientation, None


def _swap(tags: Any, pairs: tuple[tuple[int, int], ...]) -> None:
    for across, down in pairs:
        tags.update({new: tags.pop(old) for old, new in ((across, down), (down, across)) if old in tags})


def record_text(record: dict[str, Any]) -> str:
    """The record of a run as a file's Software field holds it: the program's name, then JSON in ASCII."""
    return "sure " + json.dumps(record, sort_keys=True)
