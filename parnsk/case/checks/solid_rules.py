"""The rules for solids. Each yields a line for every mistake that it finds."""

from collections.abc import Iterator, Sequence

from parnsk.case.checks.rules import of_outline
from parnsk.case.checks.voxel_file import voxels_of
from parnsk.case.schema import limits
from parnsk.case.schema.domain import side_name, sides_of
from parnsk.case.schema.root import CaseTables
from parnsk.case.schema.spelling import mistake, plain_key
from parnsk.errors import CaseError

NO_FLUID = "solids: they fill every cell, and leave no fluid. Should one have invert = true?"


def of_solids(case: CaseTables) -> Iterator[str]:
    if (count := len(case.solids)) > limits.MAX_SOLIDS:
        yield f"solids has {count:,} entries, and the limit is {limits.MAX_SOLIDS:,}; use a file"
        return
    sides = {side_name(*side) for side in sides_of(3)}
    for index, solid in enumerate(case.solids):
        if outline := solid._outline:
            yield from of_outline(f"solids[{index}]", outline, case)
        if plain_key(solid.name) in sides:
            yield mistake(f"solids[{index}].name", solid.name, "that is a side's name; rename it")


def of_voxel_files(case: CaseTables) -> Iterator[str]:
    """Judges their headers, for a case whose domain is sound."""
    for index, solid in enumerate(case.solids[: limits.MAX_SOLIDS]):
        try:
            if solid.file:
                with voxels_of(case, index):
                    pass
        except CaseError as error:
            yield str(error)


def buried_probe(name: str, point: Sequence[float]) -> str:
    return mistake(f"output.probes.{name}", point, "lies inside a solid; move it into the fluid")
