"""From a spec such as ``gaussian:2``, or an array of taps, to a kernel with a known origin."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import reduce
from typing import Any

import numpy as np

from sure_cli.errors import SureError, dimensions
from sure_cli.runtime.arrays import Array, Shape

MAX_TAPS = 1 << 28
_SUBSAMPLES = 8
_LARGEST = 1e15
_NARROWEST = 0.01  # a Gaussian of this width is already a single tap


@dataclass(frozen=True, eq=False)
class Kernel:
    """Convolution taps, and the index that is lag zero."""

    taps: Array
    origin: Shape
    kind: str = "array"
    parameters: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    def report(self) -> dict[str, Any]:
        shape = {"shape": list(self.taps.shape), "origin": list(self.origin)}
        return {"kind": self.kind, "std": None, **shape, **self.parameters}


def build(
    blur: str | Array,
    shape: Shape,
    origin: str | int | Shape | None = None,
    normalize: bool = True,
    name: str | None = None,
    data_name: str = "the data",
) -> Kernel:
    """The kernel for data of the given spatial shape. A 2-D kernel for a stack is meant for each plane."""
    name = name or ("the kernel" if len(shape) == 1 else "the PSF")
    kind = "array"
    parameters: dict[str, Any] = {}
    if isinstance(blur, str):
        kind = blur.partition(":")[0]
        taps, parameters = _from_spec(blur, shape)
        origin = ("first" if kind == "exp" else "center") if origin is None else origin
    else:
        taps = _checked_taps(blur, shape, name, data_name)
    total = float(taps.sum())
    if not taps.any():
        raise SureError(f"{name} is zero everywhere, so nothing can be recovered. Check the file.")
    if normalize and abs(total) <= 1e-6 * np.abs(taps).sum():
        raise SureError(
            f"{name} sums to zero, so it cannot be scaled to sum 1. Give --no-normalize to use it as it is."
        )
    taps = taps / total if normalize else taps
    warnings = _off_centre(taps, name) if origin is None and len(shape) > 1 else ()
    if origin is None:
        symmetric = np.abs(taps - np.flip(taps)).max() <= 1e-3 * np.abs(taps).max()
        origin = "center" if len(shape) > 1 or symmetric else "first"
        warnings += _late_start(taps, name) if origin == "first" else ()
    index = _index(origin, taps, name)
    if not any(index) and _in_fft_order(taps):
        taps, index = np.fft.fftshift(taps), tuple(n // 2 for n in taps.shape)
    return Kernel(taps, index, kind, parameters, warnings)


def extents(taps: Array) -> list[float]:
    """About how many samples a kernel spans along each axis: four standard deviations."""
    weights = np.abs(taps) / np.abs(taps).sum()
    positions: tuple[Array, ...] = np.indices(taps.shape, sparse=True)
    return [4 * math.sqrt(np.sum(weights * (axis - np.sum(weights * axis)) ** 2)) for axis in positions]


def gaussian(stds: tuple[float, ...], size: int | None = None) -> Array:
    """A sampled Gaussian, out to four standard deviations unless a size is given."""
    lengths = [size or 2 * math.ceil(4 * std) + 1 for std in stds]
    _check_size(*lengths)
    widths = np.maximum(stds, _NARROWEST)
    lines = [np.exp(-0.5 * ((np.arange(n) - n // 2) / std) ** 2) for n, std in zip(lengths, widths, strict=True)]
    return reduce(np.multiply.outer, lines)


class _Spec:
    """The ``VALUE,name=VALUE`` part of a spec. Whatever is not taken from it is an error."""

    def __init__(self, whole: str, text: str) -> None:
        self.whole = whole
        parts = [part.strip().rpartition("=") for part in text.split(",") if part.strip()]
        self.left = {name.strip(): value for name, _, value in parts}
        if len(self.left) < len(parts):
            raise self.error("a value is given twice (decimals take a point, not a comma)")

    def error(self, cause: str) -> SureError:
        usage = _KINDS[self.whole.partition(":")[0]][1]
        return SureError(f'"{self.whole}" cannot be used: {cause}. Write {usage}.')

    def numbers(self, name: str = "", positive: bool = True) -> tuple[float, ...]:
        if name not in self.left:
            raise self.error(f"{name or 'the width'} is missing")
        text = self.left.pop(name)
        try:
            values = tuple(float(part) for part in text.split("x"))
        except ValueError:
            raise self.error(f'"{text}" is not a number') from None
        if not all(math.isfinite(value) and (value > 0 or not positive) for value in values):
            raise self.error(f"{name or 'the width'} must be a finite number" + " above 0" * positive)
        if max(map(abs, values)) > _LARGEST:
            raise self.error(f"{text} is too large")
        return values

    def number(self, name: str = "", positive: bool = True) -> float:
        first, *others = self.numbers(name, positive)
        if others:
            raise self.error(f"{name or 'the width'} takes one number")
        return first

    def whole_number(self, name: str = "") -> int:
        value = self.number(name)
        if value != int(value):
            raise self.error(f"{name or 'the width'} must be a whole number")
        return int(value)


_Built = tuple[Array, dict[str, Any]]


def _gaussian(spec: _Spec, shape: Shape) -> _Built:
    stds = spec.numbers()
    size = spec.whole_number("size") if "size" in spec.left else None
    if len(stds) > len(shape):
        raise spec.error(f"it has {len(stds)} widths but the data is {dimensions(shape)}")
    if len(stds) == 1:
        return gaussian(stds * min(len(shape), 2), size), {"std": stds[0]}
    return gaussian(stds, size), {"std": list(stds)}


def _box(spec: _Spec, shape: Shape) -> _Built:
    width = spec.whole_number()
    _check_size(*(width,) * min(len(shape), 2))
    return np.ones((width,) * min(len(shape), 2)), {"width": width}


def _disk(spec: _Spec, shape: Shape) -> _Built:
    """Each tap is the share of its pixel that the disk covers."""
    radius = spec.number()
    half = math.ceil(radius - 0.5)
    _check_size(2 * half + 1, 2 * half + 1, _SUBSAMPLES)
    centres = np.arange(-half, half + 1)
    columns = centres[:, None] + (np.arange(_SUBSAMPLES) + 0.5) / _SUBSAMPLES - 0.5
    chord = np.sqrt(np.maximum(max(radius, 0.25) ** 2 - columns**2, 0))
    rows = centres[:, None, None]
    covered = (np.minimum(rows + 0.5, chord) - np.maximum(rows - 0.5, -chord)).clip(0).mean(axis=-1)
    return (covered + covered.T) / 2, {"radius": radius}


def _motion(spec: _Spec, shape: Shape) -> _Built:
    """A line of pixel-sized steps through the centre; the angle turns anticlockwise from horizontal, as displayed."""
    length = spec.number()
    angle = spec.number("angle", positive=False) if "angle" in spec.left else 0.0
    direction = np.round([-math.sin(math.radians(angle)), math.cos(math.radians(angle))], 12)
    reach = math.ceil(length / 2 - 0.5)
    half = [math.ceil(reach * abs(component)) for component in direction]
    _check_size(*(2 * n + 1 for n in half))
    steps = np.arange(-reach, reach + 1)
    exposure = (length / 2 + 0.5 - np.abs(steps)).clip(0, 1)
    rows, columns = (
        (1 - np.abs(np.arange(-n, n + 1)[:, None] - component * steps)).clip(0)
        for n, component in zip(half, direction, strict=True)
    )
    return (rows * exposure) @ columns.T, {"length": length, "angle": angle}


def _exp(spec: _Spec, shape: Shape) -> _Built:
    tau = spec.number()
    _check_size(math.ceil(12 * tau))
    return np.exp(-np.arange(math.ceil(12 * tau) + 1) / tau), {"tau": tau}


def _widefield(spec: _Spec, shape: Shape) -> _Built:
    from sure_cli.model.optics import widefield

    optics = {name: spec.number(name) for name in ("na", "index", "wavelength", "pixel")}
    if "step" in spec.left:
        if len(shape) < 3:
            raise spec.error(f"step is for stacks, and the data is {dimensions(shape)}")
        optics["step"] = spec.number("step")
    if optics["na"] >= optics["index"]:
        raise spec.error("na must be below the immersion medium's index")
    if min(optics["wavelength"], optics["pixel"], optics.get("step", 1e3)) < 5:
        raise spec.error("lengths are in nanometres, and one is below 5")
    return widefield(shape, **optics), optics


_KINDS: dict[str, tuple[Callable[[_Spec, Shape], _Built], str, tuple[str, ...]]] = {
    "gaussian": (_gaussian, "gaussian:STD[,size=N], gaussian:3x1.2x1.2 or gaussian:auto", ("signal", "image")),
    "box": (_box, "box:N", ("signal", "image")),
    "disk": (_disk, "disk:R", ("image",)),
    "motion": (_motion, "motion:LENGTH[,angle=DEG]", ("image",)),
    "widefield": (_widefield, "widefield:na=1.45,index=1.512,wavelength=461,pixel=130[,step=300]", ("image",)),
    "exp": (_exp, "exp:TAU", ("signal",)),
}


def _from_spec(blur: str, shape: Shape) -> _Built:
    kind, _, text = blur.partition(":")
    target = "signal" if len(shape) == 1 else "image"
    valid = [name for name, entry in _KINDS.items() if target in entry[2]]
    if kind not in valid:
        raise SureError(f'"{blur}" is not a blur for this {target}. Use your own taps, or one of {", ".join(valid)}.')
    spec = _Spec(blur, text)
    built = _KINDS[kind][0](spec, shape)
    if spec.left:
        raise spec.error(f"{next(iter(spec.left)) or 'a bare number'} is not one of its parameters")
    return built


def _check_size(*lengths: int) -> None:
    if math.prod(lengths) > MAX_TAPS:
        raise SureError(f"That blur would take over {MAX_TAPS:,} taps. Widths are in samples: give a smaller one.")


def _checked_taps(blur: Array, shape: Shape, name: str, data_name: str) -> Array:
    taps = np.asarray(blur)
    if taps.dtype.kind not in "biuf" or taps.size == 0 or not np.isfinite(taps).all():
        raise SureError(
            f"{name} is empty, or has values that are not finite real numbers. Fill them in, with 0 if need be."
        )
    while taps.ndim > min(len(shape), 2) and taps.shape[0] == 1:
        taps = taps[0]
    if len(shape) == 1:
        taps = taps.squeeze()
    if taps.ndim > len(shape):
        remedy = "Give a 1-D kernel." if len(shape) == 1 else f"Give a {len(shape)}-D PSF, or a stack as input."
        raise SureError(f"{name} is {dimensions(taps.shape)} but {data_name} is {dimensions(shape)}. {remedy}")
    return np.array(taps, np.float64, ndmin=min(len(shape), 2))


def _index(origin: str | int | Shape, taps: Array, name: str) -> Shape:
    named = {
        "center": tuple(n // 2 for n in taps.shape),
        "first": (0,) * taps.ndim,
        "peak": tuple(map(int, np.unravel_index(np.abs(taps).argmax(), taps.shape))),
    }
    if isinstance(origin, str) and origin in named:
        return named[origin]
    parts = origin.replace("x", ",").split(",") if isinstance(origin, str) else np.ravel(origin)
    try:
        index = tuple(int(str(part)) for part in parts)
    except ValueError:
        raise SureError(f"--origin {origin} is not a position. Use center, first, peak or an index.") from None
    index *= taps.ndim if len(index) == 1 else 1
    if len(index) != taps.ndim or not all(0 <= i < n for i, n in zip(index, taps.shape, strict=True)):
        raise SureError(
            f"--origin {origin} is outside {name}, which is {dimensions(taps.shape)}. Indices count from 0."
        )
    return index


def _in_fft_order(taps: Array) -> bool:
    """Whether the peak is first and its other flank has wrapped to the far end, across a dim middle."""
    if taps.argmax() != 0:
        return False
    if taps.ndim == 1 and np.abs(taps[1:] - taps[:0:-1]).max(initial=0) > 1e-3 * taps[0]:
        return False  # a causal response that ends in an echo
    lines = [np.moveaxis(taps, axis, -1)[(0,) * (taps.ndim - 1)] for axis in range(taps.ndim)]
    return any(len(line) > 3 and line[-1] > max(0.01 * line[0], 2 * abs(line[len(line) // 2])) for line in lines)


def _off_centre(taps: Array, name: str) -> tuple[str, ...]:
    """A shake path may peak anywhere, so the bright core's centroid is judged, and the corner for FFT order."""
    sizes, peak = np.array(taps.shape), np.array(_index("peak", taps, name))
    core = np.where(taps >= 0.1 * taps.max(), taps, 0)
    if not core.any():
        return ()
    positions: tuple[Array, ...] = np.indices(taps.shape, sparse=True)
    centroid = np.array([(core * axis).sum() for axis in positions]) / core.sum()
    in_corner = not peak.any() and sizes.max() > 3 and taps[tuple(sizes // 2)] < 0.5 * taps.max()
    if in_corner:
        return (f"{name} peaks in its corner, as if in FFT order. If so, give --origin first.",)
    if (np.abs(centroid - sizes // 2) > np.maximum(sizes / 5, 1.5)).any():
        return (f"{name} is far off its centre, which will shift the result. To keep it in place, give --origin peak.",)
    return ()


def _late_start(taps: Array, name: str) -> tuple[str, ...]:
    delay = int(np.argmax(np.abs(taps) >= 0.05 * np.abs(taps).max()))
    if delay <= max(2, len(taps) // 20):
        return ()
    return (
        f"{name} starts {delay} samples after its first, which is taken as lag zero, so the result moves that much "
        "earlier. To keep it in place, give --origin peak.",
    )
