"""When a library does not load: which one it is, what broke it, and how to mend that."""

import shlex
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager

from parnsk.errors import CaseError

ASK_THE_DOCTOR = "`parnsk doctor` says what to install."
HOW_TO_MEND = "To mend it,"

# The libraries that parnsk imports, with the names that pip has for them.
_PACKAGES = {
    **{name: name for name in ("h5py", "matplotlib", "mpi4py", "numba", "numpy", "petsc4py")},
    **{name: name for name in ("pydantic", "rich", "scipy", "threadpoolctl")},
    "PIL": "pillow",
    "tomli_w": "tomli-w",
    "typer": "typer",
}
_BUILT_ON_NUMPY = ("h5py", "matplotlib", "numba", "petsc4py", "scipy")
# A wheel of these would not suit the MPI.
_BUILT_ON_MPI = ("h5py", "mpi4py", "petsc4py")
# A package of Jupyter, a release of it, and the Matplotlib that it needs from then on.
_JUPYTER_NEEDS = (("matplotlib-inline", "0.2", (3, 7)), ("ipython", "9.16", (3, 9)))


class BrokenLibraryError(CaseError):
    """The installation is at fault, and the message says how."""


@contextmanager
def loading() -> Iterator[None]:
    """Around imports: a library that fails raises a BrokenLibraryError."""
    try:
        yield
    except Exception as error:
        broken = diagnose(error)
        if broken is None or broken is error:
            raise
        raise broken from error


def diagnose(error: BaseException | None) -> BrokenLibraryError | None:
    """What to say instead of `error`, if it goes back to a library that failed to load."""
    while error is not None:
        if isinstance(error, BrokenLibraryError):
            return error
        if library := _failed_import(error):
            return not_loading(library, error)
        # A caller may have taken the failure for something else, such as a damaged file.
        error = error.__context__
    return None


def not_loading(library: str, error: BaseException) -> BrokenLibraryError:
    reason = str(error).strip().partition("\n")[0].rstrip(".")
    remedy = _hidden_numpy(library) or _general_remedy(library)
    return BrokenLibraryError(f"{library} does not load here: {reason}. {remedy}")


def mismatch_with_jupyter() -> str:
    """Why a notebook cannot show Matplotlib's pictures, if a version is to blame."""
    plots = _versions("matplotlib")[0]
    culprits, bounds = [], []
    for package, first, needs in _JUPYTER_NEEDS:
        for version in _versions(package)[:1]:
            if _numbers(version) >= _numbers(first) and _numbers(plots) < needs:
                culprits.append(f"{package} {version}")
                bounds.append(f"{package}<{first}")
    if not culprits:
        return ""
    return (
        f"Matplotlib {plots} is too old for {' and '.join(culprits)}, so pictures fail in a "
        f"notebook. {_mend_with(*bounds)}"
    )


def _failed_import(error: BaseException) -> str | None:
    frames = [frame for frame, _ in traceback.walk_tb(error.__traceback__)]
    packages = [frame.f_globals.get("__name__", "").partition(".")[0] for frame in frames]
    if "parnsk" not in packages:  # The caller's own import, in whose `except` we are running.
        return None
    for frame, library in zip(frames, packages, strict=True):
        # The second is how Cython names the body of a module.
        if library in _PACKAGES and frame.f_code.co_name.startswith(("<module>", "init ")):
            return library
    library = (error.name or "").partition(".")[0] if isinstance(error, ImportError) else ""
    return library if library in _PACKAGES else None


def _hidden_numpy(library: str) -> str | None:
    """pip puts a new NumPy in front of the system's, whose other modules stay."""
    versions = _versions("numpy")
    if library not in _BUILT_ON_NUMPY or not versions:
        return None
    used, hidden = versions[0], versions[-1]
    if _numbers(used)[0] == (major := _numbers(hidden)[0]):
        return None
    return (
        f"NumPy {used} hides NumPy {hidden}, for which the system's libraries were built; a `pip "
        f"install` does that. {_mend_with(f'numpy=={major}.*')}"
    )


def _general_remedy(library: str) -> str:
    if library in _BUILT_ON_MPI:
        return ASK_THE_DOCTOR
    # For Numba the culprit is mostly a NumPy that is too new, which pip then takes back.
    return _mend_with("--upgrade", _PACKAGES[library])


def install_command(*arguments: str) -> str:
    return shlex.join([sys.executable, "-m", "pip", "install", *arguments])


def _mend_with(*arguments: str) -> str:
    return f"{HOW_TO_MEND} run tools/setup in a checkout, or: {install_command(*arguments)}"


def _versions(package: str) -> list[str]:
    """Of all its copies on the path, the one in use first."""
    from importlib import metadata  # Slow to import, and only a failure needs it.

    return [found.version for found in metadata.distributions(name=package)]


def _numbers(version: str) -> tuple[int, ...]:
    return tuple(int(part) for part in version.split(".")[:2] if part.isdecimal())
