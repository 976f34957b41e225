"""What only the balanced scheme has."""

import re

import pytest

from parnsk import Case, CaseError, Solver
from tests.case.samples import describe

TABLES = {
    "domain": {"upper": [1.0], "cells": [50]},
    "fluid": {"interface_width": 0.1, "viscosity": 0.01},
    "initial": {"density": "liquid"},
    "time": {"end": 1.0},
}


@pytest.mark.parametrize("change", [{"solver.order": 6}, {"boundary.x.contact_angle": 60}])
def test_it_chooses_that_scheme_unless_hll_is_named(change):
    plain = Case.from_dict(TABLES)
    assert (plain.solver.scheme, plain.solver.order) == ("hll", 2)
    assert plain.replace(change) == plain.replace(change | {"solver.scheme": "balanced"})
    assert plain.replace(change).replace(dict.fromkeys(change)).solver == plain.solver
    with pytest.raises(
        CaseError, match=f"{next(iter(change))} = 6.*the hll scheme has no.*balanced"
    ):
        plain.replace(change | {"solver.scheme": "hll"})


def test_a_switch_to_hll_takes_the_order_away():
    case = Case.from_dict(TABLES | {"solver": {"order": 6}})
    assert case.replace(["solver.scheme=HLL"]).solver == Solver()


@pytest.mark.parametrize("order", [0, 3, 8, 2.5, "six", True])
def test_other_orders_are_refused(order):
    with pytest.raises(CaseError, match=r"solver\.order = .*must be 2, 4 or 6"):
        Solver(order=order)


def test_check_says_when_order_6_would_pay():
    def report(cells, **solver):
        case = Case.from_dict(TABLES | {"solver": {"scheme": "balanced"} | solver})
        return describe(case.replace({"domain.cells": [cells]}))

    assert re.search(r"order 6 would pay .* domain\.cells = \[32\]", report(80))
    assert re.search(r"order 6 would pay .* on this grid", report(35))
    assert "would pay" not in report(20) + report(80, order=6) + report(80, scheme="hll")
    assert "balanced at order 6" in report(80, order=6)


def test_check_refuses_blocks_that_are_too_thin_for_the_order():
    case = Case.from_dict(TABLES)
    assert "12 ranks" in describe(case, ranks=12)
    with pytest.raises(CaseError, match=r"at least 5 cells .* solver\.order = 6"):
        describe(case.replace({"solver.order": 6}), ranks=12)
