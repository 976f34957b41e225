"""What a case may ask for that only the balanced scheme has."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from parnsk.case.schema.domain import PASSABLE
from parnsk.case.schema.root import CaseTables
from parnsk.case.schema.spelling import mistake


class Request(NamedTuple):
    key: str
    value: Any
    #: What hll lacks, to follow "the hll scheme".
    lack: str


def requests_for_metric(case: CaseTables) -> Iterator[Request]:
    """Whatever makes the fluid's space other than a closed box of equal cells."""
    if case.domain.geometry != "cartesian":
        yield Request("domain.geometry", case.domain.geometry, "has no curved coordinates")
    if case.refinement:
        yield Request("refinement.levels", case.refinement.levels, "has no cells of unequal width")
    for solid in case.solids[:1]:
        yield Request("solids[0]", solid.kind or solid.formula or solid.file, "has no solids")
    for key, wall in case.boundary._given().items():
        if wall.kind in PASSABLE:
            yield Request(key, wall.kind, f"has no {wall.kind} sides")


def requests_for_balanced(case: CaseTables) -> Iterator[Request]:
    yield from requests_for_metric(case)
    if case.solver.order != 2:
        yield Request("solver.order", case.solver.order, "has no order but 2")
    for key, wall in case.boundary._given().items():
        if wall.kind != "periodic" and wall.contact_angle not in (None, 90):
            yield Request(f"{key}.contact_angle", wall.contact_angle, "has no contact angle but 90")
    if case.heat:
        yield Request("heat.capacity", case.heat.capacity, "is isothermal")
    if case.fluctuations:
        yield Request("fluctuations.seed", case.fluctuations.seed, "has no thermal noise")


def of_scheme(case: CaseTables) -> Iterator[str]:
    for key, value, lack in requests_for_balanced(case) if case.solver.scheme == "hll" else ():
        yield mistake(key, value, f'the hll scheme {lack}; set solver.scheme = "balanced"')
    if case.solver.scheme != "hll" and (order := case.solver.order) != 2:
        for key, value, lack in requests_for_metric(case):
            yield mistake(key, value, f"solver.order = {order} {lack}; use order 2")
    if case.fluctuations and case.domain._round_directions:
        advice = "thermal noise has no symmetry; remove [fluctuations], or use a cartesian grid"
        yield mistake("domain.geometry", case.domain.geometry, advice)
    if case.fluctuations and case.refinement:
        advice = "thermal noise makes every cell rough; remove this table or [fluctuations]"
        yield mistake("refinement.levels", case.refinement.levels, advice)
