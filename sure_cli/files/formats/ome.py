"""OME-XML: the acquisition that it states, and a new description that states one."""

import re
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from sure_cli.files.core import calibration
from sure_cli.files.text import plain
from sure_cli.model.acquisition import Acquisition, ChannelOptics, Objective, Spacing
from sure_cli.runtime.arrays import Shape

OME_TYPES = {"float32": "float", "float64": "double"} | {
    f"{sign}int{bits}": f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32)
}
_NAMESPACE = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
_MODES = {
    "widefield": "WideField",
    "confocal": "LaserScanningConfocalMicroscopy",
    "spinning-disk": "SpinningDiskConfocal",
    "two-photon": "MultiPhotonMicroscopy",
    "light-sheet": "SPIM",
    "transmitted": "BrightField",
    "structured-illumination": "StructuredIllumination",
    "sted": "STED",
    "single-molecule": "SingleMoleculeImaging",
}
_AIRY = "PinholeSizeAiry"  # OME has no such unit, so it is a key in an annotation of the channel


def xml_text(stored: bytes) -> str:
    """The text of OME-XML. Instruments write their own code page, whatever the declaration says."""
    try:
        text = stored.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = stored.decode("cp1252", "replace")
    return re.sub(r"^\s*<\?xml[^>]*>", "", text)


def acquisition_of(root: Element, image: Element) -> Acquisition:
    """What the description of one image states."""
    pixels = _child(image, "Pixels")
    x, y, z = (
        calibration.micrometres(pixels.get(f"PhysicalSize{axis}"), pixels.get(f"PhysicalSize{axis}Unit", "um"))
        for axis in "XYZ"
    )
    interval = calibration.seconds(pixels.get("TimeIncrement"), pixels.get("TimeIncrementUnit", "s"))
    settings, lenses = _child(image, "ObjectiveSettings"), root.findall("{*}Instrument/{*}Objective")
    used = [lens for lens in lenses if lens.get("ID") == settings.get("ID")] or lenses
    lens = used[0].attrib if len(used) == 1 else {}
    objective = calibration.objective_of(
        lens.get("Model"),
        lens.get("LensNA"),
        settings.get("RefractiveIndex"),
        lens.get("NominalMagnification"),
        lens.get("Immersion") or settings.get("Medium"),
    )
    notes = root.iterfind("{*}StructuredAnnotations/{*}MapAnnotation")
    pinholes = {note.get("ID"): note.findtext(f"{{*}}Value/{{*}}M[@K='{_AIRY}']") for note in notes}
    channels = tuple(_channel(each, pinholes) for each in pixels.findall("{*}Channel"))
    return Acquisition(Spacing(x, y, z, interval), objective, channels)


def _child(parent: Element, name: str) -> Element:
    return next(parent.iterfind("{*}" + name), Element(name))


def _channel(element: Element, pinholes: dict[str | None, str | None]) -> ChannelOptics:
    get, annotated = element.get, (pinholes.get(each.get("ID")) for each in element.iterfind("{*}AnnotationRef"))
    return ChannelOptics(
        name=get("Name") or None,
        emission_nm=calibration.nanometres(get("EmissionWavelength"), get("EmissionWavelengthUnit", "nm")),
        excitation_nm=calibration.nanometres(get("ExcitationWavelength"), get("ExcitationWavelengthUnit", "nm")),
        modality=calibration.modality_of(get("AcquisitionMode"), get("IlluminationType"), get("ContrastMethod")),
        pinhole_um=calibration.micrometres(get("PinholeSize"), get("PinholeSizeUnit", "um")),
        pinhole_au=calibration.positive(next(filter(None, annotated), None)),
    )


def new_ome(axes: str, shape: Shape, dtype: np.dtype[Any], acquisition: Acquisition) -> bytes:
    """The description of one image whose pages lie in the order of `axes`, which end in YX or YXS."""
    sizes = dict(zip(axes, shape, strict=True))
    samples, spacing, objective = sizes.get("S", 1), acquisition.spacing, acquisition.objective
    root = Element("OME", xmlns=_NAMESPACE)
    if objective != Objective():
        lens = {"Model": objective.name, "LensNA": objective.na, "NominalMagnification": objective.magnification}
        _add(_add(root, "Instrument", ID="Instrument:0"), "Objective", ID="Objective:0", **lens)
    image = _add(root, "Image", ID="Image:0")
    if objective != Objective():
        _add(image, "InstrumentRef", ID="Instrument:0")
        _add(image, "ObjectiveSettings", ID="Objective:0", RefractiveIndex=objective.immersion_index)
    order = "".join(dict.fromkeys(axes.rstrip("S")[::-1] + "CZT"))
    counts = {f"Size{axis}": sizes.get(axis, 1) * (samples if axis == "C" else 1) for axis in "XYZCT"}
    steps = {f"PhysicalSize{axis}": spacing.along(axis) for axis in "XYZ"} | {"TimeIncrement": spacing.t_s}
    pixels = _add(image, "Pixels", ID="Pixels:0", DimensionOrder=order, Type=OME_TYPES[dtype.name], **counts, **steps)
    if samples > 1:
        pixels.set("Interleaved", "true")
    annotations = Element("StructuredAnnotations")
    for number, channel in enumerate(acquisition.channels or [ChannelOptics()] * sizes.get("C", 1)):
        element = _add(
            pixels,
            "Channel",
            ID=f"Channel:0:{number}",
            Name=channel.name,
            SamplesPerPixel=samples,
            AcquisitionMode=_MODES.get(channel.modality or ""),
            PinholeSize=channel.pinhole_um,
            EmissionWavelength=channel.emission_nm,
            ExcitationWavelength=channel.excitation_nm,
        )
        if channel.pinhole_au:
            _add(element, "AnnotationRef", ID=f"Annotation:{number}")
            note = _add(annotations, "MapAnnotation", ID=f"Annotation:{number}")
            _add(_add(note, "Value"), "M", K=_AIRY).text = repr(channel.pinhole_au)
    root.extend([annotations] if len(annotations) else [])
    _add(pixels, "TiffData", IFD=0, PlaneCount=sizes.get("Z", 1) * sizes.get("C", 1) * sizes.get("T", 1))
    # In ASCII, as a TIFF tag is. The default units are micrometres, nanometres and seconds.
    return b'<?xml version="1.0" encoding="UTF-8"?>' + bytes(ElementTree.tostring(root))


def _add(parent: Element, tag: str, **attributes: Any) -> Element:
    return SubElement(parent, tag, {key: plain(value) for key, value in attributes.items() if value is not None})
