"""One DICOM file, through pydicom. Values are in the units of its modality, such as Hounsfield's."""

import warnings
from typing import Any

import imagecodecs
import numpy as np
import pydicom
from pydicom import encaps, pixels, uid

from sure_cli.errors import SureError
from sure_cli.files.core import calibration
from sure_cli.files.core.codec import Codec, OpenedInput, ReadOptions
from sure_cli.files.core.document import Document, Header
from sure_cli.files.formats.decoder_log import captured_log
from sure_cli.files.limits import Limit
from sure_cli.model.acquisition import Acquisition, Spacing
from sure_cli.runtime.arrays import Array, Shape

# pydicom decodes these only through further packages, some of them under the GPL.
_OTHER_DECODERS = dict.fromkeys((uid.JPEGExtended12Bit, uid.JPEGLossless, uid.JPEGLosslessSV1), "jpeg_decode")
_OTHER_DECODERS |= dict.fromkeys((uid.JPEGLSLossless, uid.JPEGLSNearLossless), "jpegls_decode")


class DicomCodec(Codec):
    """An image, or several frames: time points if the file times them, and else planes."""

    def load(self, source: OpenedInput, limit: Limit, options: ReadOptions) -> Document:
        name = source.name
        with warnings.catch_warnings(action="ignore"), captured_log("pydicom"):
            tags = pydicom.dcmread(source.stream, stop_before_pixels=True, force=True)
            if "Rows" not in tags:
                raise SureError(f"{name} is a DICOM file without an image, or is cut short. Give another file.")
            frames, look = int(tags.get("NumberOfFrames") or 1), tags.get("PhotometricInterpretation")
            is_colour = tags.get("SamplesPerPixel") == 3 or look == "PALETTE COLOR"
            shape = (frames,) * (frames > 1) + (tags.Rows, tags.Columns) + (3,) * is_colour
            limit.check(name, shape, 4)
            source.stream.seek(0)
            tags = pydicom.dcmread(source.stream, force=True)
            stored = _decoded(tags, shape)
            if look == "PALETTE COLOR":
                stored = pixels.apply_color_lut(stored, tags)[..., :3]
            values, nodata = (stored, None) if is_colour else _in_modality_units(stored, tags)
            is_timed = "FrameTime" in tags or "FrameTimeVector" in tags
            axes = ("T" if is_timed else "Z") * (frames > 1) + "YX" + "S" * is_colour
            header = Header(name=name, format="DICOM", shape=shape, dtype=values.dtype, axes=axes, nodata=nodata)
            header.set_acquisition(Acquisition(_spacing(tags, axes)))
        if look == "MONOCHROME1":
            header.warnings.append(
                f"{name} shows its lowest value as white. The values are kept, so it looks inverted."
            )
        return Document.of(header, values)


def _decoded(tags: Any, shape: Shape) -> Array:
    if "TransferSyntaxUID" not in tags.file_meta:
        is_implicit = tags.original_encoding[0]
        tags.file_meta.TransferSyntaxUID = uid.ImplicitVRLittleEndian if is_implicit else uid.ExplicitVRLittleEndian
    decoder = _OTHER_DECODERS.get(tags.file_meta.TransferSyntaxUID)
    if decoder is None or tags.SamplesPerPixel > 1:
        values = tags.pixel_array
        return np.asarray(values, values.dtype.newbyteorder("=")).reshape(shape[: values.ndim])
    frames = encaps.generate_frames(tags.PixelData, number_of_frames=int(tags.get("NumberOfFrames") or 1))
    values = np.stack([getattr(imagecodecs, decoder)(frame) for frame in frames])
    values = values.astype(f"u{tags.BitsAllocated // 8}").reshape(shape[:-1] if shape[-1] != tags.Columns else shape)
    spare = tags.BitsAllocated - tags.BitsStored
    return (values << spare).view(f"i{values.itemsize}") >> spare if tags.PixelRepresentation else values


def _group(tags: Any, name: str, frame: int = 0) -> Any:
    """Where a frame's tags of one kind are: in an enhanced file, in its own or the shared functional group."""
    groups = [*tags.get("PerFrameFunctionalGroupsSequence", [])[frame : frame + 1]]
    groups += tags.get("SharedFunctionalGroupsSequence", [])
    return next((group[name][0] for group in groups if group.get(name)), tags)


def _in_modality_units(stored: Array, tags: Any) -> tuple[Array, float | None]:
    """The values, which stay integers under a mere shift, and the one that stands for padding."""
    padding, is_padding = tags.get("PixelPaddingValue"), np.zeros(stored.shape, bool)
    if isinstance(padding, int):
        ends = np.array([padding, tags.get("PixelPaddingRangeLimit", padding)]).astype(stored.dtype)
        padding, is_padding = int(ends[0]), (stored >= ends.min()) & (stored <= ends.max())
    else:
        padding = None
    groups = [_group(tags, "PixelValueTransformationSequence", n) for n in range(len(stored) if stored.ndim > 2 else 1)]
    rescales = [(float(each.get("RescaleSlope") or 1), float(each.get("RescaleIntercept") or 0)) for each in groups]
    slope, intercept = rescales[0]
    values: Array
    if tags.get("ModalityLUTSequence"):
        values = pixels.apply_modality_lut(stored, tags).astype(np.float32)
    elif len(set(rescales)) > 1 or slope != 1 or intercept % 1 or stored.dtype.kind == "f":
        slopes, intercepts = np.reshape(np.transpose(rescales), (2, *stored.shape[:-2], 1, 1))
        values = (stored * slopes + intercepts).astype(np.result_type(stored.dtype, np.float32))
    else:
        values = np.where(is_padding, padding or 0, stored).astype(stored.dtype)
        if intercept:
            values = values.astype(np.int64) + int(intercept)
            values = values.astype(np.int16 if -(2**15) <= values.min() <= values.max() < 2**15 else np.float64)
        return values, None if padding is None else padding + intercept
    values[is_padding] = np.nan
    return values, None


def _spacing(tags: Any, axes: str) -> Spacing:
    measures = _group(tags, "PixelMeasuresSequence")
    steps = measures.get("PixelSpacing") or tags.get("ImagerPixelSpacing")
    y, x = steps if hasattr(steps, "__len__") and len(steps) == 2 else (None, None)
    z = measures.get("SpacingBetweenSlices") or measures.get("SliceThickness") if "Z" in axes else None
    x, y, z = (calibration.micrometres(step, "mm") for step in (x, y, z))
    return Spacing(x, y, z, calibration.seconds(tags.get("FrameTime"), "ms"))
