"""An image as brightness or as labels, the way up that a viewer shows it. Pages are planes in z."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from PIL import Image, ImageOps

from parnsk.errors import CaseError
from parnsk.io.readers.stored import CellValues, Stored, check_array, check_count
from parnsk.io.readers.tiff import TiffPlanes, opened_tiff

if TYPE_CHECKING:
    from parnsk.case.schema.domain import Domain

MAX_PIXELS = 2**25
MAX_PAGES = 4096
_SMALLER = "scale it down, or save the array with numpy.save"
_DARKEST_WHITE = 0.1


class _PillowPlanes:
    """Of a PNG, a JPEG, or a TIFF that `needs_pillow`."""

    def __init__(self, image: Image.Image) -> None:
        if image.format == "PNG" and getattr(image, "is_animated", False):
            raise CaseError("is an animation; save one frame")
        self._image, self.pixels = image, list[int]()
        # A camera's JPEG may hold previews as further pages.
        with suppress(EOFError):
            for page in range(MAX_PAGES + 1 if image.format == "TIFF" else 1):
                image.seek(page)
                self.pixels.append(image.width * image.height)
        self.count, self.is_blurred = len(self.pixels), image.format in ("JPEG", "MPO")

    def brightness(self, number: int) -> tuple[np.ndarray, float | None]:
        self._image.seek(number)
        return _brightness(self._image)

    def labels(self, number: int, has_labels: bool) -> np.ndarray:
        self._image.seek(number)
        return _labels(self._image, has_labels)


_Planes = TiffPlanes | _PillowPlanes


@contextmanager
def _opened(path: str, domain: Domain, most_pixels: int) -> Iterator[_Planes]:
    """Reads only headers."""
    with ExitStack() as stack:
        with Path(path).open("rb") as file:
            is_tiff = file.read(2) in (b"II", b"MM")
        tiff = stack.enter_context(opened_tiff(path, MAX_PAGES)) if is_tiff else None
        if tiff is None or tiff.needs_pillow:
            planes: _Planes = _PillowPlanes(stack.enter_context(_opened_by_pillow(path)))
        else:
            planes = tiff
        _check_size(planes, domain, most_pixels)
        yield planes


@contextmanager
def _opened_by_pillow(path: str) -> Iterator[Image.Image]:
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
            "cannot be read: the image is damaged, or of a rare kind; save it in grey"
        ) from None


def read_image(path: str, domain: Domain) -> Stored:
    with _opened(path, domain, MAX_PIXELS) as planes:
        pages = [planes.brightness(page) for page in range(planes.count)]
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


def _check_size(planes: _Planes, domain: Domain, most_pixels: int) -> None:
    check_count(max(planes.pixels), MAX_PIXELS, "pixels", _SMALLER)
    check_count(sum(planes.pixels), most_pixels, "pixels or more", _SMALLER)
    check_count(pages := planes.count, MAX_PAGES, "pages or more", _SMALLER)
    if pages > 1 and domain.dimension < 3:
        raise CaseError(f"has {pages} pages, and the domain is {domain.dimension}D; save one page")
    if pages == 1 and domain.dimension == 3 and domain.cells[2] > 1:
        raise CaseError(
            "is one image, and the domain is 3D; give a TIFF with a page for each plane"
        )


def _brightness(image: Image.Image) -> tuple[np.ndarray, float | None]:
    """The pixels from the top row down, and the value of white."""
    image.load()  # Pillow turns a TIFF upright here.
    if image.format != "TIFF":
        image = ImageOps.exif_transpose(image) or image
    if image.mode.startswith("I"):
        values, white = np.array(image), 2**16 - 1
        if "transparency" in image.info:
            values[values == image.info["transparency"]] = white
        return values, white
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

    def __init__(self, planes: _Planes, has_labels: bool, has_threshold: bool) -> None:
        is_blurred = isinstance(planes, _PillowPlanes) and planes.is_blurred
        if is_blurred and has_labels:
            raise CaseError("is a JPEG, which blurs labels; save it as a PNG or a TIFF")
        self._planes, self._has_labels = planes, has_labels
        self._is_halved = is_blurred and not has_threshold
        first = self._read(0)
        self.shape, self.dtype = (planes.count, *first.shape), first.dtype

    def __getitem__(self, page: int) -> np.ndarray:
        if (values := self._read(page)).shape != self.shape[1:]:
            raise CaseError("has pages that differ in their size")
        return values

    def _read(self, page: int) -> np.ndarray:
        values = self._planes.labels(page, self._has_labels)[::-1]
        return values > 127 if self._is_halved else values


@contextmanager
def pages_of(
    path: str, domain: Domain, *, has_labels: bool, has_threshold: bool
) -> Iterator[Pages | np.ndarray]:
    most = max(MAX_STACK_PIXELS, MAX_PIXELS_PER_CELL * math.prod(domain.cells))
    with _opened(path, domain, most) as planes:
        pages = Pages(planes, has_labels, has_threshold)
        if domain.dimension == 1 and ((rows := pages[0]) != rows[0]).any():
            raise CaseError("has rows that differ, and the domain is 1D; keep one row of pixels")
        yield rows[0] if domain.dimension == 1 else pages


def _labels(image: Image.Image, has_labels: bool) -> np.ndarray:
    # A palette's colours are only for show. A mask that has one means what a viewer shows.
    if image.mode.startswith("I") or (image.mode == "P" and has_labels and _has_colours(image)):
        return np.array(ImageOps.exif_transpose(image))
    return _brightness(image)[0]


def _has_colours(image: Image.Image) -> bool:
    return bool(np.ptp(np.reshape(image.getpalette() or [], (-1, 3)), axis=1).any())
