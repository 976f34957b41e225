"""The planes of a grey or indexed TIFF, with their stored values, the way up that it is shown."""

import logging
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import tifffile

from parnsk.errors import CaseError

_WHITE_IS_ZERO, _BLACK_IS_ZERO, _PALETTE = 0, 1, 3
#: Of red, green and blue, as Pillow weighs them.
_LUMA = np.array([0.299, 0.587, 0.114])


class TiffPlanes:
    def __init__(self, file: Any, most_pages: int) -> None:
        self._file, self._first = file, file.pages[0]
        self._pages: list[Any] = []
        self._mapped: np.ndarray | None = None
        if file.is_imagej or file.is_ome or (file.is_shaped and len(file.pages) == 1):
            self._take_series(file.series[0])
        else:
            pages = (page for page, _ in zip(file.pages, range(most_pages + 1), strict=False))
            self._pages = [page for page in pages if page is self._first or not page.is_reduced]
        self.count = len(self._pages if self._mapped is None else self._mapped)
        self.pixels = [math.prod(page.shape) for page in self._pages or [self._first] * self.count]

    def _take_series(self, series: Any) -> None:
        sizes = dict(zip(series.axes, series.shape, strict=True))
        if (channels := sizes.get("C", 1)) > 1:
            raise CaseError(
                f"has {channels} channels; save one, or save them as slices if they are planes in z"
            )
        if len(counts := [n for axis, n in sizes.items() if axis not in "YXS" and n > 1]) > 1:
            raise CaseError(f"is a hyperstack with the axes {series.axes}; save one stack in z")
        self._pages = list(series.pages)
        if len(self._pages) < math.prod(counts):  # ImageJ gives a large stack only one directory.
            dtype, shape = series.dtype.newbyteorder(self._file.byteorder), self._first.shape
            path, self._pages = self._file.filehandle.path, []
            self._mapped = np.memmap(path, dtype, "r", series.dataoffset, (*counts, *shape))

    @property
    def needs_pillow(self) -> bool:
        """For colours other than a palette's, or for a fax's compression."""
        is_grey = self._first.photometric in (_WHITE_IS_ZERO, _BLACK_IS_ZERO, _PALETTE)
        is_known = not 2 <= self._first.compression <= 4
        return self._first.samplesperpixel > 1 or not (is_grey and is_known)

    def _stored(self, number: int) -> tuple[np.ndarray, Any]:
        """From the top row down, and the page that says what they mean."""
        if self._mapped is None:
            values, page = self._pages[number].asarray(), self._pages[number].keyframe
        else:
            values, page = self._mapped[number], self._first
        turn = int(page.tags.valueof("Orientation", 1))
        values = values.T if turn > 4 else values
        return values[
            :: -1 if turn in (3, 4, 7, 8) else 1, :: -1 if turn in (2, 3, 6, 7) else 1
        ], page

    def brightness(self, number: int) -> tuple[np.ndarray, float | None]:
        """And the value of white. Floats have none."""
        values, page = self._stored(number)
        if values.dtype.kind == "f":
            return values, None
        if values.dtype.kind == "i" or page.bitspersample > 16:
            raise CaseError(
                "has signed or 32-bit integers, of which none is known to be white; save it with "
                "8 or 16 bits, or as floats"
            )
        if page.photometric == _PALETTE:
            return np.rint(_LUMA @ (page.colormap >> 8)).astype(np.uint8)[values.astype(int)], 255
        white, values = (
            2**page.bitspersample - 1,
            values.astype(np.promote_types(values.dtype, "u1")),
        )
        return (white - values if page.photometric == _WHITE_IS_ZERO else values), white

    def labels(self, number: int, has_labels: bool) -> np.ndarray:
        """How a file is shown changes none of its numbers. But a drawn mask means what it shows."""
        values, page = self._stored(number)
        is_indexed = page.photometric == _PALETTE
        if is_indexed and has_labels and np.ptp(page.colormap, axis=0).any():
            return values
        if is_indexed and not self._file.is_imagej:
            return self.brightness(number)[0]
        if values.dtype == bool:  # tifffile notes the array's shape, and writes True as black.
            return np.uint8(255) * (values if self._file.is_shaped else self.brightness(number)[0])
        return values


@contextmanager
def opened_tiff(path: str, most_pages: int) -> Iterator[TiffPlanes]:
    def refuse(record: logging.LogRecord) -> bool:
        """It would go on without the pages that it cannot find."""
        if record.levelno >= logging.ERROR:
            damage.append(record.getMessage())
        return False

    damage: list[str] = []
    logger = logging.getLogger("tifffile")
    logger.addFilter(refuse)
    try:
        with tifffile.TiffFile(path) as file:
            planes = TiffPlanes(file, most_pages)
            if damage:
                raise CaseError("cannot be read: the image is damaged, or cut short")
            yield planes
    finally:
        logger.removeFilter(refuse)
