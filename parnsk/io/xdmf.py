"""fields.xdmf: the snapshots as one time series, for ParaView and VisIt.

Rewriting the file for each snapshot would cost more and more, and appending to it would show a
reader half an entry. So during a run it ends in blank slots, each an XML processing instruction,
which readers skip. An entry is written inside a slot, and then a single byte reveals it:

    <?slot ?                        ?>
    <?slot ? <Grid>...</Grid><?slot ?>
    <?slot ?><Grid>...</Grid><?slot ?>

When the slots run out, the file is replaced by one with room for as many entries again.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import lru_cache
from itertools import chain, repeat, starmap
from pathlib import Path
from typing import TYPE_CHECKING

from parnsk.io.atomic import write_whole, writing
from parnsk.io.formats import (
    CONTINUED_SUFFIX,
    EDGES,
    HIDDEN_CELLS,
    VECTOR_FIELDS,
    XDMF_FILE,
    is_continued,
    snapshot_path,
)

if TYPE_CHECKING:
    from parnsk.case.schema.domain import Domain

_HEAD = b"""<?xml version="1.0" encoding="utf-8"?>
<Xdmf Version="2.0">
 <Domain>
  <Grid Name="fields" GridType="Collection" CollectionType="Temporal">
"""
_TAIL = b"""  </Grid>
 </Domain>
</Xdmf>
"""
_GRID = """\
   <Grid Name="fluid" GridType="Uniform">
{time}    <Topology TopologyType="{topology}" Dimensions="{points}"/>
    <Geometry GeometryType="{geometry}">
{coordinates}    </Geometry>
{attributes}   </Grid>
"""
_TIME = '    <Time Value="{time!r}"/>\n'
#: VTK's reader takes a bare grid's size from the first time, but that of a block from its own.
_AS_BLOCK = """\
   <Grid Name="refined" GridType="Collection" CollectionType="Spatial">
{time}{grid}   </Grid>
"""
_NUMBERS_HERE = """\
     <DataItem Format="XML" NumberType="Float" Precision="8" Dimensions="{count}">{text}</DataItem>
"""
_EDGES = """\
     <DataItem Format="HDF" NumberType="Float" Precision="8" Dimensions="{count}">\
{{file}}:/{name}</DataItem>
"""
_ATTRIBUTE = """\
    <Attribute Name="{name}" AttributeType="{kind}" Center="Cell">
     <DataItem Format="HDF" {number} Dimensions="{shape}">\
{{file}}:/{dataset}</DataItem>
    </Attribute>
"""
_DOUBLE = 'NumberType="Float" Precision="8"'
_NUMBERS = {
    "solid": 'NumberType="Int" Precision="4"',
    HIDDEN_CELLS: 'NumberType="UChar" Precision="1"',
}
_SLOT_START, _ENTRY_END, _SLOT_END = b"<?slot ? ", b"<?slot ", b"?>\n"
_FEWEST_SLOTS = 16
_WIDEST_INDEX, _WIDEST_TIME = 10**9, -1.2345678901234567e-100


class Series:
    """The series in `directory`. Its `entries` are pairs of a snapshot's number and its time.

    `optional` gives the further fields of a snapshot by its number, since a resume may change them.
    On a refined grid, `cells` gives its cells along each axis. From the number `continued_from`
    on, the scalars are those that go on into the solids.
    """

    def __init__(
        self,
        directory: Path,
        domain: Domain,
        scalars: Iterable[str],
        entries: Iterable[tuple[int, float]] = (),
        optional: Callable[[int], Iterable[str]] = lambda index: (),
        cells: Callable[[int], Iterable[int]] | None = None,
        continued_from: int | None = None,
    ) -> None:
        self._path = directory / XDMF_FILE
        self._optional, usual = optional, (*scalars, "velocity")
        self._cells, self._continued_from = cells, continued_from
        self._template = lru_cache(maxsize=4)(
            lambda cells, suffix, *further: _template(domain, cells, (*usual, *further), suffix)
        )
        self._entries = list(entries)
        widest = (_WIDEST_INDEX,) * domain.dimension if cells else None
        room = len(self._text(_WIDEST_INDEX, _WIDEST_TIME, widest) + _ENTRY_END)
        self._blank = _SLOT_START + b" " * room + _SLOT_END
        self._free_slots = 0
        self._next_slot = 0
        if self._entries:
            self._rewrite(free_slots=0)

    def append(self, index: int, time: float) -> None:
        self._entries.append((index, time))
        if self._free_slots == 0:
            self._rewrite(free_slots=max(_FEWEST_SLOTS, len(self._entries)))
            return
        inside = self._next_slot + len(_SLOT_START)
        with writing(self._path), self._path.open("r+b") as file:
            file.seek(inside)
            file.write(self._entry(index, time) + _ENTRY_END)
            file.flush()
            file.seek(inside - 1)
            file.write(b">")
        self._next_slot += len(self._blank)
        self._free_slots -= 1

    def close(self) -> None:
        """Leave a plain file, without slots."""
        if self._entries:
            self._rewrite(free_slots=0)

    def _rewrite(self, free_slots: int) -> None:
        entries = starmap(self._entry, self._entries)
        write_whole(self._path, chain([_HEAD], entries, repeat(self._blank, free_slots), [_TAIL]))
        with writing(self._path):
            size = self._path.stat().st_size
        self._next_slot = size - len(_TAIL) - free_slots * len(self._blank)
        self._free_slots = free_slots

    def _entry(self, index: int, time: float) -> bytes:
        return self._text(index, time, tuple(self._cells(index)) if self._cells else None)

    def _text(self, index: int, time: float, cells: tuple[int, ...] | None) -> bytes:
        has_copies = self._continued_from is not None and index >= self._continued_from
        template = self._template(cells, CONTINUED_SUFFIX * has_copies, *self._optional(index))
        return template.format(
            time=float(time), file=snapshot_path(Path(), index).as_posix()
        ).encode()


def _template(
    domain: Domain, refined_cells: tuple[int, ...] | None, fields: Iterable[str], suffix: str
) -> str:
    # A 1D or 2D grid becomes a 3D one that is a cell thick, the one form that VTK's reader both
    # reads with cell data and lays along the right axes.
    missing = 3 - domain.dimension
    thickness = min(domain.spacing)
    cells = [*(refined_cells or domain.cells), *[1] * missing]
    shape = _zyx(cells)
    attributes = [
        _ATTRIBUTE.format(
            name=name,
            dataset=name + suffix * is_continued(name),
            kind="Vector" if name in VECTOR_FIELDS else "Scalar",
            shape=shape + " 3" * (name in VECTOR_FIELDS),
            number=_NUMBERS.get(name, _DOUBLE),
        )
        for name in fields
    ]
    if refined_cells:
        edges = zip(EDGES, refined_cells, strict=False)
        coordinates = [_EDGES.format(count=n + 1, name=name) for name, n in edges]
        ends = f"{-thickness / 2} {thickness / 2}"
        coordinates += [_NUMBERS_HERE.format(count=2, text=ends)] * missing
    else:
        origin = [*domain.lower, *[-thickness / 2] * missing]
        spacing = [*domain.spacing, *[thickness] * missing]
        coordinates = [_NUMBERS_HERE.format(count=3, text=_zyx(x)) for x in (origin, spacing)]
    grid = _GRID.format(
        time="" if refined_cells else _TIME,
        topology="3DRectMesh" if refined_cells else "3DCoRectMesh",
        points=_zyx([count + 1 for count in cells]),
        geometry="VXVYVZ" if refined_cells else "ORIGIN_DXDYDZ",
        coordinates="".join(coordinates),
        attributes="".join(attributes),
    )
    return _AS_BLOCK.format(time=_TIME, grid=grid) if refined_cells else grid


def _zyx(values: list[float] | list[int]) -> str:
    return " ".join(map(str, reversed(values)))
