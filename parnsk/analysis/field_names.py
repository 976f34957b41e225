"""The names under which a snapshot's datasets, and the parts of its vectors, are asked for."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from parnsk.errors import CaseError
from parnsk.io.formats import AXES, CARRIED_SCALARS, HIDDEN_CELLS, OPTIONAL_FIELDS, SCALAR_FIELDS

_MAGNITUDES = {"velocity": "speed", "vorticity": "vorticity_magnitude"}
COMPONENTS = tuple(f"{vector}_{axis}" for vector in _MAGNITUDES for axis in AXES)


class Source(NamedTuple):
    """Where a field comes from: a whole dataset, or one component, or the vectors' lengths."""

    dataset: str
    component: int | None = None
    is_magnitude: bool = False


def sources(shapes: Mapping[str, tuple[int, ...]]) -> dict[str, Source]:
    """Every field that datasets of these shapes offer, by name."""
    grid = shapes["density"]
    scalars = [
        name
        for name, shape in shapes.items()
        if shape == grid and name not in (*AXES, HIDDEN_CELLS)
    ]
    found = {name: Source(name) for name in (*SCALAR_FIELDS, *scalars) if name in scalars}
    for vector, magnitude in _MAGNITUDES.items():
        if vector in shapes:
            found[vector] = Source(vector)
            found[magnitude] = Source(vector, is_magnitude=True)
            found |= {f"{vector}_{axis}": Source(vector, index) for index, axis in enumerate(AXES)}
    return found


def scalar_for(field: str, dimension: int) -> str:
    """What a picture of `field` shows. A plane flow's vorticity has one component, with a sign."""
    return (
        "vorticity_z" if (field, dimension) == ("vorticity", 2) else _MAGNITUDES.get(field, field)
    )


def absent(field: str, offered: Mapping[str, Source], path: Path) -> CaseError:
    for scalar in (scalar for scalar in CARRIED_SCALARS if scalar.name == field):
        return CaseError(f"{path} holds no {field}: its case has no [{scalar.table}] table.")
    for dataset in OPTIONAL_FIELDS:
        if dataset not in offered and field.startswith(dataset):
            return CaseError(
                f"{path} holds no {dataset}. A run writes it only if its case asks: "
                f'output.fields = ["{dataset}"].'
            )
    return CaseError(
        f"There is no field {field!r}. Choose from {', '.join(offered)}; "
        "a case's output.fields adds others to its snapshots."
    )
