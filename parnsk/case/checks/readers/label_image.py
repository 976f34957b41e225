"""An image as the labels of solids, the way up that a viewer shows it, and a page at a time."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from PIL import Image, ImageOps

from parnsk.case.checks.readers.grey_image import brightness, opened_image, page_count
from parnsk.case.schema.domain import Domain
from parnsk.errors import CaseError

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
