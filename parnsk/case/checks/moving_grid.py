"""The rules for refinement.moving. Each yields a line for every mistake that it finds."""

from collections.abc import Iterator

from parnsk.case.checks.rules import are_distinct
from parnsk.case.schema.coefficients import one_phase
from parnsk.case.schema.domain import side_key
from parnsk.case.schema.root import CaseTables, finest_domain, is_moving
from parnsk.mesh.moving import FEWEST_CELLS, MOST_CELLS, USUAL_CELLS
from parnsk.spelling import mistake


def of_moving_grid(case: CaseTables) -> Iterator[str]:
    """For a case whose domain is sound."""
    if not (case.refinement and case.refinement.moving):
        return
    if case.domain.dimension > 1:
        advice = "only a 1D grid can move; in 2D and 3D use refinement.levels"
        yield mistake("refinement.moving", True, advice)
        return
    for key in ("levels", "follow", "regions"):
        if value := getattr(case.refinement, key):
            shown = "[...]" if key == "regions" else value
            yield mistake(f"refinement.{key}", shown, "a moving grid halves no cells; remove it")
    if not FEWEST_CELLS <= case.domain.cells[0] <= MOST_CELLS:
        advice = (
            f"a moving grid has {FEWEST_CELLS} to {MOST_CELLS:,} cells in all; remove the key to "
            f"get {USUAL_CELLS}"
        )
        yield mistake("domain.cells", case.domain.cells, advice)
    for upper in (False, True):
        if (kind := case.boundary.side(0, upper).kind) in ("periodic", "inflow"):
            key = f"boundary.{side_key(case.boundary, 0, upper)}"
            yield mistake(key, kind, "a moving grid ends at a wall or at an open side")
    if case.fluid.relaxation:
        advice = "a moving grid's implicit steps need no relaxation; remove it"
        yield mistake("fluid.relaxation", case.fluid.relaxation, advice)


def of_moving_interface(case: CaseTables) -> Iterator[str]:
    """For a case whose fluid is sound too."""
    if not is_moving(case) or case.domain.dimension > 1:
        return
    if case.material.coexistence is None:
        advice = f"{one_phase(case.fluid)}, so there is no interface to follow"
        yield mistake("refinement.moving", True, advice)
        return
    for index, shape in enumerate(case.initial.shapes):
        if (shape.width or 0.0) > 2 * (case.material.interface_width or 0.0):
            advice = "on a moving grid the interface has the fluid's own width; remove the key"
            yield mistake(f"initial.shapes[{index}].width", shape.width, advice)
    if not are_distinct(finest_domain(case)):
        advice = (
            "so far from the origin, the coordinates of the interface's cells cannot differ; "
            "use a smaller domain"
        )
        yield mistake("domain.upper", case.domain.upper, advice)
