"""All that a scheme's next step depends on, to and from a checkpoint."""

from collections.abc import Callable
from typing import Any

from parnsk.compiled.sweep import Array
from parnsk.linear.multigrid import Coefficients, Multigrid
from parnsk.schemes.scheme import Scheme

FieldReader = Callable[[str, tuple[slice, ...]], Array]


def save(scheme: Scheme) -> tuple[dict[str, Array], dict[str, Any]]:
    """This rank's fields, and numbers that all ranks share."""
    fields = dict(scheme.state.named)
    numbers: dict[str, Any] = {"memory": dict(scheme.memory)}
    for key, multigrid in _multigrids(scheme).items():
        if (built_from := multigrid.built_from) is not None:
            fields |= {f"{key}_{name}": values for name, values in built_from.fields.items()}
            numbers[key] = {
                "fields": list(built_from.fields),
                "numbers": dict(built_from.numbers),
                "record": dict(multigrid.record),
            }
    return {name: scheme.grid.owned(values) for name, values in fields.items()}, numbers


def restore(scheme: Scheme, read_field: FieldReader, numbers: dict[str, Any]) -> None:
    grid = scheme.grid
    for name, values in scheme.state.named.items():
        grid.owned(values)[...] = read_field(name, grid.block)
    scheme.memory.update(numbers["memory"])
    for key, multigrid in _multigrids(scheme).items():
        if (hierarchy := numbers.get(key)) is None:
            continue
        fields = {name: grid.zeros() for name in hierarchy["fields"]}
        for name, values in fields.items():
            grid.owned(values)[...] = read_field(f"{key}_{name}", grid.block)
            scheme.plate.halo.fill(values)
        multigrid.build(Coefficients(fields, dict(hierarchy["numbers"])))
        multigrid.record = dict(hierarchy["record"])
    scheme.survey = scheme.measure(scheme.state)


def _multigrids(scheme: Scheme) -> dict[str, Multigrid]:
    """By their names in a checkpoint."""
    return {
        "hierarchy" if name == "plate" else f"{name}_hierarchy": solver.multigrid
        for name, solver in scheme.solvers.items()
        if solver.multigrid is not None
    }
