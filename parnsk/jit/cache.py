"""A disk cache for compiled code that many ranks may fill at once, and that may be broken.

Numba's own cache shares one index between all signatures of a function, so jobs that start
together can mix them up. It also misses a change to a formula that is inlined from another file.
"""

import functools
import hashlib
import pickle
import sys
import uuid
from contextlib import suppress
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
from numba.core.caching import FunctionCache

#: The functions that kernels can call.
FORMULAS: set[FunctionType] = set()


@functools.cache
def _folder() -> Path | None:
    """The first of Numba's cache folders that can be written."""
    with suppress(RuntimeError):
        return Path(FunctionCache(_digest).cache_path)
    return None


def _digest(text: bytes, length: int) -> str:
    return hashlib.sha256(text).hexdigest()[:length]


@functools.cache
def _used_modules(name: str) -> set[str]:
    """Those of ours whose formulas or named tuples a module has imported."""
    homes = {
        value.__module__
        for value in vars(sys.modules[name]).values()
        if hasattr(value, "_fields") or (isinstance(value, FunctionType) and value in FORMULAS)
    }
    return {home for home in homes if home.partition(".")[0] == name.partition(".")[0]}


@functools.cache
def _source_digest(module: str) -> str:
    """Of all the text that a function in `module` can have been compiled from."""
    names = [module]
    for name in names:
        names += _used_modules(name).difference(names)
    paths = {Path(str(sys.modules[name].__file__)) for name in names}
    texts = [path.read_bytes() for path in sorted({*paths, *Path(__file__).parent.glob("*.py")})]
    return _digest(b"".join([f"{numba.__version__} {sys.version}".encode(), *texts]), 12)


class CacheFile:
    """One self-contained file, for what a function was compiled to under some `key`."""

    def __init__(self, function: Any, key: str) -> None:
        self._function = f"{function.__module__}.{function.__qualname__}"
        self._prefix = f"{self._function}.{_source_digest(function.__module__)}."
        #: The same in every process, and so also the name of the compiled function.
        self.name = self._prefix + _digest(key.encode(), 16)

    def load(self) -> Any:
        """None if it is absent or damaged."""
        try:
            stored = (folder / f"{self.name}.nbc").read_bytes() if (folder := _folder()) else b""
        except OSError:
            return None
        checksum, content = stored[:32], stored[32:]
        return pickle.loads(content) if hashlib.sha256(content).digest() == checksum else None

    def save(self, data: Any) -> None:
        if (folder := _folder()) is None:
            return
        content, partial = pickle.dumps(data), folder / f"{uuid.uuid4().hex}.partial"
        # A full disk or a quota costs the next start some time, and nothing else.
        with suppress(OSError):
            try:
                partial.write_bytes(hashlib.sha256(content).digest() + content)
                partial.replace(folder / f"{self.name}.nbc")
            finally:
                partial.unlink(missing_ok=True)
            for path in folder.glob(f"{self._function}.*.nbc"):
                if not path.name.startswith(self._prefix):
                    path.unlink(missing_ok=True)
