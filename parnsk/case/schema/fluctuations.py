"""The [fluctuations] table."""

from typing import Annotated

from pydantic import PlainValidator

from parnsk.case.schema.table import Table
from parnsk.case.schema.values import Positive, whole


class Fluctuations(Table):
    """With this table the fluid has thermal noise. `boltzmann` is k_B, in the case's units.

    A 1D or 2D grid stands for a body that is `depth` thick along each axis which it lacks.
    """

    _place = "fluctuations"

    boltzmann: Positive | None = None
    depth: Positive | None = None
    seed: Annotated[int, PlainValidator(whole(0, 2**63 - 1))] = 0
