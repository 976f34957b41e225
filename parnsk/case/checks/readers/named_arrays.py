"""Finds the density, the other fields and the coordinates among a file's named arrays."""

import re
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from parnsk.case.checks.readers.stored import CellValues, Stored, are_corners, check_array
from parnsk.case.schema.domain import Domain
from parnsk.case.schema.spelling import listing, quoted
from parnsk.errors import CaseError
from parnsk.formats import AXES

COMPONENTS = tuple(f"velocity_{axis}" for axis in AXES)
ROUNDED = 0.1  # of a cell: how far off the coordinates in a user's own file may be
UNIT = re.compile(r" ?[(\[][^()\[\]\n]*[)\]]")
_SYNONYMS = {
    "rho": "density",
    "ρ": "density",
    **dict(zip("uvw", COMPONENTS, strict=True)),
    **{f"{stem}{a}": f"velocity_{a}" for a in AXES for stem in ("u", "v", "u_", "v_")},
    # ParaView's columns.
    **{f"velocity_{k}": name for k, name in enumerate(COMPONENTS)},
    **{f"{stem}_{k}": a for k, a in enumerate(AXES) for stem in ("points", "cellcenters")},
}
_USED = ("density", "velocity", *COMPONENTS, *AXES)
_NOT_A_DENSITY = ("pressure", "temperature", "time", "t", "step", "")


def meaning(name: str) -> str:
    """`Rho (kg/m3)` means `density`."""
    word = re.sub(r"[\s:-]+", "_", UNIT.sub("", name).strip().lower())
    return _SYNONYMS.get(word, word)


def _is_temperature(name: str) -> bool:
    """A small t is the time."""
    return meaning(name) in ("temperature", "temp") or UNIT.sub("", name).strip() == "T"


def roles(names: Iterable[str], what: str, heat: bool) -> dict[str, str]:
    """The name that has each role. Without one for the density, a single other name serves."""
    names, found = list(names), dict[str, str]()
    for name in names:
        role = "temperature" if heat and _is_temperature(name) else meaning(name)
        if role in found:
            raise CaseError(f"has both {quoted(found[role])} and {quoted(name)}; keep one")
        if role in _USED or (heat and role == "temperature"):
            found[role] = name
    if "density" not in found:
        unused = [name for name in names if name not in found.values()]
        others = [name for name in unused if meaning(name) not in _NOT_A_DENSITY]
        if len(others) != 1:
            held = listing(map(quoted, names[:10]), "and") if names else "nothing"
            raise CaseError(f'has no {what} named "density"; it holds {held}')
        found["density"] = others[0]
    return found


def from_named(
    found: dict[str, str], array: Callable[[str], Any], domain: Domain, tolerance: float = ROUNDED
) -> Stored:
    """`found` is what `roles` gave, and `array` opens one by its name."""
    dimension, density = domain.dimension, array(found["density"])
    axes = [axis for axis in range(dimension) if AXES[axis] in found]
    check_array(density, domain, may_be_turned=not axes)
    on_corners = tuple(
        dimension - 1 - axis
        for axis in axes
        if are_corners(
            _line(array(found[AXES[axis]]), density.shape, axis), domain, axis, tolerance
        )
    )

    def beside_density(name: str, ends: list[tuple[int, ...]]) -> Any:
        shapes, values = dict.fromkeys((*density.shape, *end) for end in ends), array(name)
        if values.shape not in shapes or values.dtype.kind not in "fiu":
            raise CaseError(
                f"has {quoted(name)} as {values.dtype} of shape {values.shape}; beside this "
                f"density it must be real numbers of shape {listing(map(str, shapes))}"
            )
        return values

    velocity, temperature = {}, None
    for axis, role in enumerate(COMPONENTS[:dimension]):
        if role in found and "velocity" in found:
            raise CaseError(f"has both {quoted(found['velocity'])} and {quoted(found[role])}")
        if name := found.get(role) or found.get("velocity"):
            values = beside_density(name, [()] if role in found else [(dimension,), (3,)])
            velocity[axis] = CellValues(values, None if role in found else axis, on_corners)
    if name := found.get("temperature"):
        temperature = CellValues(beside_density(name, [()]), None, on_corners)
    return Stored(
        CellValues(density, None, on_corners),
        velocity,
        len(axes) == dimension,
        temperature=temperature,
    )


def _line(coordinates: Any, shape: tuple[int, ...], axis: int) -> np.ndarray:
    """The coordinates along an axis, also from the arrays of `numpy.meshgrid`."""
    at = len(shape) - 1 - axis
    if coordinates.shape == (shape[at],):
        return np.array(coordinates[:], float)
    if coordinates.shape == shape:
        line = coordinates[tuple(slice(None) if k == at else 0 for k in range(len(shape)))]
        if len(line) == 1 or line[0] != line[-1]:
            return np.array(line, float)
    raise CaseError(
        f"has a density of shape {shape}, which its {AXES[axis]} of shape {coordinates.shape} does "
        f"not follow; in [{', '.join(AXES[: len(shape)][::-1])}] order, it may be transposed"
    )
