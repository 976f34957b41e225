"""A simulation's present state, read as a snapshot is: by rank 0, and only the cells asked for."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from parnsk.analysis.snapshot import Snapshot
from parnsk.case import Case
from parnsk.case.schema.root import mesh_of
from parnsk.io.formats import VECTOR_FIELDS
from parnsk.mesh.axes import Block, cells_of

T = TypeVar("T")


@dataclass
class _Dataset:
    shape: tuple[int, ...]
    fetch: Callable[[list[np.ndarray]], np.ndarray]

    def __getitem__(self, index: Any) -> np.ndarray:
        parts = [*index, *[slice(None)] * (len(self.shape) - len(index))]
        numbers = [np.arange(n)[part] for n, part in zip(self.shape, parts, strict=True)]
        values = self.fetch([np.atleast_1d(along) for along in numbers])
        return values.reshape([along.size for along in numbers if along.ndim])


class _LiveSnapshot(Snapshot):
    def __init__(self, case: Case, time: float, datasets: Mapping[str, _Dataset]) -> None:
        self.path, self.time, self.shape = Path("the simulation"), time, datasets["density"].shape
        self.case, self._datasets = case, datasets

    @contextmanager
    def _open(self) -> Iterator[Any]:
        yield self._datasets


class LiveFields(NamedTuple):
    comm: Any
    case: Case
    time: float
    names: list[str]
    #: This rank's cells, and what gives a field on them.
    block: Block
    peek: Callable[[str], np.ndarray]

    def study(self, action: Callable[[Snapshot], T]) -> T | None:
        """Collective. Rank 0 carries it out, while the others send what it reads."""
        comm, peek = self.comm, lru_cache(maxsize=1)(self.peek)

        def send(name: str, numbers: list[np.ndarray]) -> Any:
            values = peek(name)
            starts = [*(part.start for part in self.block), 0]
            own = [along - start for along, start in zip(numbers, starts, strict=False)]
            held = [(x >= 0) & (x < n) for x, n in zip(own, values.shape, strict=True)]
            return comm.gather((held, values[np.ix_(*map(np.compress, held, own))]))

        def fetch(name: str, numbers: list[np.ndarray]) -> np.ndarray:
            pieces = send(*comm.bcast((name, numbers)))
            whole = np.empty([along.size for along in numbers], pieces[0][1].dtype)
            for held, values in pieces:
                whole[np.ix_(*held)] = values
            return whole

        if comm.rank:
            while request := comm.bcast(None):
                send(*request)
            return None
        shape = cells_of(mesh_of(self.case))[::-1]
        datasets = {
            name: _Dataset(shape + (3,) * (name in VECTOR_FIELDS), partial(fetch, name))
            for name in self.names
        }
        try:
            return action(_LiveSnapshot(self.case, self.time, datasets))
        finally:
            comm.bcast(None)
