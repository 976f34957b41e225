"""A field that a script gives as an array or a function, which a case's text can only name."""

import zlib
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from parnsk.case.schema.fluid import PYTHON_OBJECT
from parnsk.io.formats import START_COPY_PREFIX

#: Where a run's folder keeps the values.
COPY_NAME = START_COPY_PREFIX + "from-python.hdf5"


@dataclass(frozen=True, repr=False)
class ScriptField:
    """It equals the label that stands for it in a file."""

    label: str
    #: A path is that of a run's copy, which may be gone.
    source: np.ndarray | Callable[..., Any] | Path = field(compare=False)
    #: What the last start took, by the name in the copy: a function may never give it again.
    taken: dict[str, np.ndarray] = field(default_factory=dict, compare=False)

    def __repr__(self) -> str:
        return f"<{self.label.removeprefix(PYTHON_OBJECT)}>"


def script_field(value: Any, folder: Path = Path()) -> ScriptField | None:
    """None for any other kind of value. A label stands for the copy in `folder`."""
    if isinstance(value, ScriptField):
        return value
    if isinstance(value, str) and value.startswith(PYTHON_OBJECT) and value.isprintable():
        return ScriptField(value, folder.absolute() / COPY_NAME)
    if callable(value):
        name = str(getattr(value, "__name__", type(value).__name__)).strip("<>")
        return ScriptField(f"{PYTHON_OBJECT}function {name}", value)
    if not (hasattr(value, "__array__") and np.ndim(value)):
        return None
    if np.asarray(value).dtype.kind not in "fiu" or not np.size(value):
        raise ValueError("must hold real numbers")
    # A copy, since a case cannot change. A file that is mapped for reading may be too large.
    if not (isinstance(value, np.memmap) and value.mode == "r" and value.flags.c_contiguous):
        value = np.array(np.ma.filled(np.ma.asarray(value, float), np.nan), order="C")
        value.flags.writeable = False
    shape = "x".join(map(str, value.shape))
    return ScriptField(f"{PYTHON_OBJECT}array {shape} {zlib.crc32(value.data):08x}", value)
