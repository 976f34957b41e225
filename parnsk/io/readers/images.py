"""An image as brightness or as labels, the way up that a viewer shows it. Pages are planes in z."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from PIL import Image, ImageOps

from parnsk.errors import CaseError
from parnsk.io.readers.stored import CellValues, Stored, check_array, check_count

if TYPE_CHECKING:
    from parnsk.case.schema.domain import Domain

MAX_PIXELS = 2**25
MAX_PAGES = 4096
_SMALLER = "scale it down, or save the array with numpy.save"
_DARKEST_WHITE = 0.1
_BITS_PER_SAMPLE, _PHOTOMETRIC, _SAMPLE_FORMAT = 258, 262, 339  # TIFF's tags


@contextmanager
def opened_image(path: str) -> Iterator[Image.Image]:
    try:
        # Pillow warns of metadata that it skips, and of sizes above our own limit.
        with (
            warnings.catch_warnings(action="ignore"),
            # Given a path, some releases map a TIFF into memory and garble one that is turned.
            Path(path).open("rb") as file,
            Image.open(file, formats=["PNG", "TIFF", "JPEG"]) as image,
        ):
            yield image
    except Image.DecompressionBombError:
        raise CaseError(f"has more pixels than the limit of {MAX_PIXELS:,}; {_SMALLER}") from None
    except Image.UnidentifiedImageError:
        raise CaseError(
            "cannot be read: the image is damaged, or of a rare kind, such as a TIFF of 64-bit "
            "floats; save it with 8 or 16 bits, or 32-bit floats"
        ) from None


def read_image(path: str, domain: Domain) -> Stored:
    with opened_image(path) as image:
        count = page_count(image, domain, MAX_PIXELS)
        pages = [brightness(_at(image, page)) for page in range(count)]
    if len({(values.shape, white) for values, white in pages}) > 1:
        raise CaseError("has pages that differ in their size or their bits")
    values, white = np.stack([values[::-1] for values, _ in pages]), pages[0][1]
    if domain.dimension == 1 and (values != values[:, :1]).any():
        raise CaseError("has rows that differ, and the domain is 1D; keep one row of pixels")
    values = values[(0,) * (3 - domain.dimension)]
    check_array(values, domain, may_be_turned=False)
    doubts = []
    if white and 0 < values.max() < _DARKEST_WHITE * white:
        doubts.append(
            f"is almost black: its brightest pixel is {values.max():g}, and white is {white:g}. "
            "If it is a mask, or uses only some of its bits, stretch its contrast"
        )
    return Stored(CellValues(values), white=white, doubts=tuple(doubts))


def _at(image: Image.Image, page: int) -> Image.Image:
    image.seek(page)
    return image


def page_count(image: Image.Image, domain: Domain, most_pixels: int) -> int:
    """Reads only headers."""
    pages = pixels = 0
    # A camera's JPEG may hold previews as further pages.
    while pages < (MAX_PAGES + 1 if image.format == "TIFF" else 1):
        try:
            image.seek(pages)
        except EOFError:
            break
        pages, pixels = pages + 1, pixels + image.width * image.height
        check_count(image.width * image.height, MAX_PIXELS, "pixels", _SMALLER)
        check_count(pixels, most_pixels, "pixels or more", _SMALLER)
    check_count(pages, MAX_PAGES, "pages or more", _SMALLER)
    if image.format == "PNG" and getattr(image, "is_animated", False):
        raise CaseError("is an animation; save one frame")
    if pages > 1 and domain.dimension < 3:
        raise CaseError(f"has {pages} pages, and the domain is {domain.dimension}D; save one page")
    if pages == 1 and domain.dimension == 3 and domain.cells[2] > 1:
        raise CaseError(
            "is one image, and the domain is 3D; give a TIFF with a page for each plane"
        )
    return pages


def brightness(image: Image.Image) -> tuple[np.ndarray, float | None]:
    """The pixels from the top row down, and the value of white. Floats have none."""
    tags = dict(getattr(image, "tag_v2", {}))
    is_signed = 2 in tags.get(_SAMPLE_FORMAT, ())
    if is_signed or (image.mode.startswith("I") and tags.get(_BITS_PER_SAMPLE) == (32,)):
        raise CaseError(
            "has signed or 32-bit integers, of which none is known to be white; save it with "
            "8 or 16 bits, or as floats"
        )
    image.load()  # Pillow turns a TIFF upright here.
    if image.format != "TIFF":
        image = ImageOps.exif_transpose(image) or image
    if image.mode == "F":
        return np.array(image), None
    if image.mode.startswith("I"):
        values, white = np.array(image), 2 ** tags.get(_BITS_PER_SAMPLE, (16,))[0] - 1
        if "transparency" in image.info:
            values[values == image.info["transparency"]] = white
        # In such a TIFF 0 is white, which Pillow heeds only up to 8 bits.
        return (white - values if tags.get(_PHOTOMETRIC) == 0 else values), white
    if (
        not ({"A", "a"} & set(image.getbands()) or "transparency" in image.info)
        or image.mode == "LAB"
    ):
        return np.array(image.getchannel("L") if image.mode == "LAB" else image.convert("L")), 255
    colours = image.convert("RGBA")
    on_white = Image.alpha_composite(Image.new("RGBA", image.size, "white"), colours)
    values = np.array(on_white.convert("L"))
    if values.min() == 255 and np.array(colours.getchannel("A")).min() < 255:
        raise CaseError(
            "is only white and transparent, and transparent counts as white; give it a black "
            "background"
        )
    return values, 255


#: A stack may have this many pixels, or so many for each cell of the grid.
MAX_STACK_PIXELS = 2**30
MAX_PIXELS_PER_CELL = 64


class Pages:
    """Stands for an array in [z, y, x] order."""

    def __init__(self, image: Image.Image, count: int, has_labels: bool) -> None:
        self._image, self._has_labels = image, has_labels
        first = self._read(0)
        self.shape, self.dtype = (count, *first.shape), first.dtype

    def __getitem__(self, page: int) -> np.ndarray:
        if (values := self._read(page)).shape != self.shape[1:]:
            raise CaseError("has pages that differ in their size")
        return values

    def _read(self, page: int) -> np.ndarray:
        self._image.seek(page)
        return _labels(self._image, self._has_labels)[::-1]


@contextmanager
def pages_of(path: str, domain: Domain, *, has_labels: bool) -> Iterator[Pages | np.ndarray]:
    most = max(MAX_STACK_PIXELS, MAX_PIXELS_PER_CELL * math.prod(domain.cells))
    with opened_image(path) as image:
        pages = Pages(image, page_count(image, domain, most), has_labels)
        if domain.dimension == 1 and ((rows := pages[0]) != rows[0]).any():
            raise CaseError("has rows that differ, and the domain is 1D; keep one row of pixels")
        yield rows[0] if domain.dimension == 1 else pages


def _labels(image: Image.Image, has_labels: bool) -> np.ndarray:
    if image.format in ("JPEG", "MPO"):
        if has_labels:
            raise CaseError("is a JPEG, which blurs labels; save it as a PNG or a TIFF")
        return brightness(image)[0] > 127
    # A palette's colours are only for show. A mask that has one means what a viewer shows.
    if image.mode.startswith("I") or (image.mode == "P" and has_labels and _has_colours(image)):
        image.load()  # Pillow turns a TIFF upright here.
        return np.array(image if image.format == "TIFF" else ImageOps.exif_transpose(image))
    return brightness(image)[0]


def _has_colours(image: Image.Image) -> bool:
    return bool(np.ptp(np.reshape(image.getpalette() or [], (-1, 3)), axis=1).any())
