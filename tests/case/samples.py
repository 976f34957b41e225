"""Small cases to change, and ways to look at what they give."""

import pytest

from parnsk import Case, CaseError
from parnsk.cli.check_report import report
from parnsk.initial.condition import initial_scalars

TEXT = """\
# A bubble at 20 °C, café
[domain]
upper = [1.5, 1.0]
cells = [30, 24]

[boundary]
all = "no-slip"

[fluid]
temperature = 0.85
interface_width = 0.2
viscosity = 0.01

[initial]
density = "liquid"

[[initial.shapes]]
kind = "ball"
center = [0.5, 0.5]
radius = 0.25
density = "vapour"

[time]
end = 1.0
"""


def sample(*overrides):
    return Case.from_toml(TEXT, overrides)


def box_case(cells, upper=None, boundary="no-slip", **initial):
    return Case.from_dict(
        {
            "domain": {"upper": upper or [1.0] * len(cells), "cells": cells},
            "boundary": {"all": boundary},
            "fluid": {"interface_width": 0.1, "viscosity": 0.01},
            "initial": initial,
            "time": {"end": 1.0},
        }
    )


def whole(case):
    return tuple(slice(0, n) for n in case.domain.cells[::-1])


def initial_density(case, block):
    return initial_scalars(case, block)["density"]


def density_of(case):
    return initial_density(case, whole(case))


def refusal(action, *args, **keywords):
    with pytest.raises(CaseError) as caught:
        action(*args, **keywords)
    return str(caught.value)


def describe(case, ranks=1, pores=None):
    """What `parnsk check` prints, without its warnings."""
    return report(case, ranks, pores)[0]
