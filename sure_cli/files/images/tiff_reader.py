"""TIFF files as documents: what the axes mean, and how several images in one file become one array."""

import math
from dataclasses import dataclass, replace
from typing import Any, BinaryIO

import numpy as np

from sure_cli.errors import SureError, dimensions
from sure_cli.files.document import Document, Header
from sure_cli.files.images import tiff_metadata
from sure_cli.files.images.picture import Orientation, Part, Picture
from sure_cli.files.images.tiff_look import LAB, RGB, YCBCR, Look, is_white_at_zero, look_of
from sure_cli.files.images.tiff_stack import Stack, open_stacks
from sure_cli.files.limits import Limit
from sure_cli.files.raw import Box
from sure_cli.runtime.arrays import Array, Shape

_NEW_JPEG = 7
_NO_DATA_TAG = 42113
# A page with less than this share of the largest one's samples is a thumbnail or a label.
_SMALLEST_SHARE = 1 / 16


@dataclass(frozen=True)
class View:
    """The way from a stored array to the values. `sample_axis` is where colour and alpha lie in it, if anywhere."""

    stored_shape: Shape
    sample_axis: int | None
    look: Look

    @property
    def shape(self) -> Shape:
        """The shape of the values."""
        sizes = [size for axis, size in enumerate(self.stored_shape) if axis != self.sample_axis]
        if self.look.orientation.swaps:
            sizes[-2:] = sizes[:-3:-1]
        return (*sizes, *[3] * (self.look.channels == 3))

    def show(self, stored: Array) -> tuple[Array, Array | None]:
        """The values and the alpha of the stored array, or of a box from `stored_box`."""
        pixels = stored[..., None] if self.sample_axis is None else np.moveaxis(stored, self.sample_axis, -1)
        if pixels.ndim < 3:
            return self.look.show(pixels[None])[0][0], None
        return self.look.show(pixels)

    def stored_box(self, box: Box) -> Box:
        """The stored samples that a box of the values is made from, with all the samples of each pixel."""
        sides = list(box[:-1] if self.look.channels == 3 else box)
        for axis, mirrored in zip(
            (-1, -2) if self.look.orientation.swaps else (-2, -1), self.look.orientation.mirrors, strict=True
        ):
            if mirrored:
                size = self.shape[: len(sides)][axis]
                sides[axis] = range(size - sides[axis].stop, size - sides[axis].start)
        if self.look.orientation.swaps:
            sides[-2:] = sides[:-3:-1]
        if self.sample_axis is not None:
            sides.insert(self.sample_axis, range(self.stored_shape[self.sample_axis]))
        return tuple(sides)


def needs_pillow(stack: Stack) -> bool:
    """Whether the colours are in a space that tifffile hands over unconverted."""
    return stack.key.photometric == LAB or (stack.key.photometric == YCBCR and stack.key.compression != _NEW_JPEG)


def describe(tiff: Any, stack: Stack, name: str, index: int = 0, axes: str | None = None) -> tuple[Header, View]:
    """What a stack shows, from its tags alone. `axes` is the user's word, and is only consulted here."""
    page = stack.key
    look = look_of(page, name, imagej=stack.flavour == "imagej")
    sample_axis = _sample_axis(stack)
    # Stacks of three or four grey planes are often saved as colour by mistake; the user's axes undo that.
    denied = axes is not None and len(axes) == len(stack.shape) and page.photometric == RGB
    denied = denied and (axes or "").upper()[-3:] not in (("YXS", "YXC") if not look.extra else ("YXS",))
    if sample_axis is None or denied or (look.main > 1 and not look.inks and page.photometric not in (RGB, YCBCR)):
        sample_axis, look = None, replace(look, main=1, extra=(), inks=False)
    letters = "".join(letter for axis, letter in enumerate(stack.letters) if axis != sample_axis)
    if not letters.endswith("YX"):
        look = replace(look, orientation=Orientation())
    view = View(stack.shape, sample_axis, look)
    own_axes = _meanings(name, letters, stack.shape) + "S" * (look.channels == 3)
    metadata = tiff_metadata.read_metadata(tiff, page, stack.flavour, look.orientation)
    metadata.axes = "" if denied or look.orientation.swaps or look.palette is not None or look.inks else own_axes
    metadata.planar = page.planarconfig == 2 and page.samplesperpixel > 1
    metadata.white_is_zero = is_white_at_zero(page) and not look.inverted
    metadata.shares_page = page.samplesperpixel > 1 and sample_axis is None
    picture = Picture(extra=look.extra, icc=None if look.inks else look.icc, lookup=look.lookup, tiff=metadata)
    picture.resolution = tiff_metadata.read_resolution(page, look.orientation)
    header = Header(name=name, format="TIFF", shape=view.shape, dtype=look.dtype, axes=own_axes, picture=picture)
    header.bits = look.used_bits
    header.labels = tiff_metadata.channel_names(tiff, stack.flavour, index, own_axes, view.shape)
    if axes is None and sum(letter not in "XYZTCS" for letter in letters) > 1:
        header.warnings.append(f"{name} is {dimensions(view.shape)} and was taken as {own_axes}. If not, give --axes.")
    if axes is None and stack.flavour == "shaped" and metadata.planar and look.extra:
        header.warnings.append(f"{name} is marked as colour with alpha. If it is four grey planes, give --axes ZYX.")
    if str(page.tags.valueof(_NO_DATA_TAG, "nan")).strip().lower() != "nan":
        header.warnings.append(f"The no-data pixels of {name} are restored like any others. Set them to NaN first.")
    return header, view


def _sample_axis(stack: Stack) -> int | None:
    page = stack.key
    axis = len(stack.shape) - (1 if page.planarconfig == 1 else len(page.shape))
    return axis if page.samplesperpixel > 1 and axis >= 0 and stack.shape[axis] == page.samplesperpixel else None


def _meanings(name: str, letters: str, shape: Shape) -> str:
    """Our letters for tifffile's. Samples that are not colour are channels; unknown axes become Z, T and C."""
    if "C" not in letters:
        letters = letters.replace("S", "C")
    spare = [letter for letter in "XYZTC" if letter not in letters]
    meanings = ""
    for letter in reversed(letters):
        known = letter in "XYZTC" and letter not in meanings
        if not known and not spare:
            raise SureError(f"{name} is {dimensions(shape)} ({letters}): too many axes. Split it into smaller stacks.")
        meanings = (letter if known else spare.pop(0)) + meanings
    return meanings


def read(stream: BinaryIO, name: str, limit: Limit, axes: str | None = None) -> Document:
    """Every page of the file."""
    with open_stacks(stream, name) as (tiff, stacks, notes):
        described = [describe(tiff, stack, name, index, axes) for index, stack in enumerate(stacks)]
        for header, _ in described:
            limit.check(name, header.shape, header.dtype.itemsize)
        limit.check(name, (sum(math.prod(header.shape) for header, _ in described),))
        if needs_pillow(stacks[0]):
            from sure_cli.files.images import pillow

            return pillow.read(stream, name, "TIFF", limit)
        images = []
        for stack, (header, view) in zip(stacks, described, strict=True):
            stack.check_complete(name)
            images.append(Document.of(header, *view.show(stack.read_all())))
    document = images[0] if len(images) == 1 else _joined(images, limit)
    return replace(document, warnings=[*document.warnings, *notes])


def _joined(images: list[Document], limit: Limit) -> Document:
    """Images of one kind side by side along T, so that each is restored on its own; small ones are padded with NaN."""
    largest = max(images, key=lambda image: image.values.size)
    rest = largest.axes.removeprefix("T")
    chosen = [
        image
        for image in images
        if (image.axes.removeprefix("T"), image.dtype, image.bits) == (rest, largest.dtype, largest.bits)
        and image.values.size >= _SMALLEST_SHARE * largest.values.size
    ]
    blocks = {image: image.values if image.axes != rest else image.values[None] for image in chosen}
    shape = (sum(map(len, blocks.values())), *map(int, np.max([block.shape[1:] for block in blocks.values()], axis=0)))
    limit.check(largest.name, shape, 4)
    padded = any(block.shape[1:] != shape[1:] for block in blocks.values())
    values = (
        np.full(shape, np.nan, np.result_type(largest.dtype, np.float32)) if padded else np.empty(shape, largest.dtype)
    )
    parts, start = [], 0
    for image in images:
        place = None
        if image in blocks:
            place = (slice(start, start + len(blocks[image])), *map(slice, blocks[image].shape[1:]))
            values[place], start = blocks[image], place[0].stop
        parts.append(Part(image, place))
    notes = list(largest.warnings)
    if padded:
        notes.append(f"The images in {largest.name} differ in size. Each is restored on its own, and keeps its size.")
    if len(chosen) < len(images):
        notes.append(
            f"{len(images) - len(chosen)} of the {len(images)} images in {largest.name} are much smaller or of another "
            "type than the main one, and are copied unchanged. Save them separately to restore them."
        )
    picture = replace(largest.picture or Picture(), parts=parts)
    if len(chosen) == 1:
        return replace(largest, picture=picture, warnings=notes)
    axes = "T" + rest if "T" not in rest else "".join(sorted(set("ZC") - set(rest))[-1:]) + rest
    return replace(largest, values=values, alpha=None, shape=shape, axes=axes, picture=picture, warnings=notes)
