"""Joins the parts of the gas's equation, and hands them to the scheme."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

from parnsk.boundaries.mixture_sides import GAS_ENTERED, MixtureSide
from parnsk.boundaries.sides import Boundaries, vector_rules
from parnsk.case import Case
from parnsk.case.schema.domain import given_sides, passable_sides
from parnsk.fields.diagnostics import StateDiagnostics
from parnsk.fields.state import Component, Field, Flow, State
from parnsk.jit.types import Array
from parnsk.models.balanced.gas.conservation import Conservation, add_up
from parnsk.models.balanced.gas.diffusion import Diffusion
from parnsk.models.balanced.gas.free_energy import Mixing
from parnsk.models.balanced.gas.jacobian import MixtureBlock
from parnsk.models.balanced.gas.transport import MixtureContinuity
from parnsk.models.balanced.scalar import Rules, ScalarEquation
from parnsk.operators.staggered import ORDERS, Order
from parnsk.parallel.grid import Grid
from parnsk.parallel.halo import GhostRule
from parnsk.physics.gas import vapour_share
from parnsk.physics.material import Material

_NAMES = "substance", "gas"
#: Of a component's usual density. Below it, an error counts against that share.
_FLOOR = 0.1


def _usual_gas(fraction: float, values: Mapping[str, float]) -> float:
    """A density that does not vanish while a side, with that `fraction`, has some to give."""
    return max(values["max_gas"], fraction * values["min_density"])


def _supplied_fraction(case: Case) -> float:
    return max((x.gas_fraction or 0.0 for x in given_sides(case.boundary).values()), default=0.0)


def _gas_floor(fraction: float, values: Mapping[str, float]) -> float:
    return _FLOOR * _usual_gas(fraction, values)


def _substance_floor(material: Material, values: Mapping[str, float]) -> float:
    """A thin vapour under a dense gas must still be followed, or the steps stall at its front."""
    phases, gas = material.coexistence, values["max_gas"]
    share = vapour_share(material.gas_law, gas, material.gas_law.reference)
    return _FLOOR * (min(gas, phases.vapour * float(share)) if phases else gas)


def _diffusion_orders(order: Order) -> dict[str, Order]:
    """By the names of their fluxes. Where a field is rough, only two points keep it positive."""
    return {"diffusion": ORDERS[2]} | ({"wide_diffusion": order} if order.pairs > 1 else {})


class GasEquation(ScalarEquation):
    def __init__(
        self,
        case: Case,
        grid: Grid,
        order: Order,
        boundaries: Boundaries,
        derived: Mapping[str, Array],
    ) -> None:
        self._grid, self._derived, material = grid, derived, case.material
        self._sides = [side for side in boundaries.permeable if isinstance(side, MixtureSide)]
        fluxes = [(own, derived[name]) for name, own in _diffusion_orders(order).items()]
        self._mixing, diffusion = Mixing(material, grid), Diffusion(material, grid, fluxes)
        self.energy_parts, self.terms = [self._mixing], [diffusion]
        self.continuity = MixtureContinuity(grid, order, fluxes)
        self._usual_gas = usual = partial(_usual_gas, _supplied_fraction(case))
        self.density_block = partial(
            MixtureBlock, order=order, diffusivity=diffusion.on_faces, usual_gas=usual
        )
        self._conservation = Conservation(material, grid, self._sides)
        self._faces = [grid.zeros(grid.dimension) for _ in _NAMES]
        self._growth_rates = grid.zeros(2)
        self._expansions = grid.zeros(2) if case.heat else (0.0, 0.0)

    @staticmethod
    def fields(case: Case) -> list[Field]:
        mixture = case.material.mixture
        assert mixture
        floors = (
            partial(_substance_floor, case.material),
            partial(_gas_floor, _supplied_fraction(case)),
        )
        greatest = mixture.eos.max_density, mixture.max_gas
        own = [
            Field(name, relative_to=name, limits=(0.0, top), is_hidden=name != "gas", floor=floor)
            for name, top, floor in zip(_NAMES, greatest, floors, strict=True)
        ]
        return own + [GAS_ENTERED] * bool(passable_sides(case.boundary, case.domain.dimension))

    @staticmethod
    def derived_rules(case: Case, order: Order) -> Rules:
        reach = 2 * order.pairs - 1
        rules: Rules = {
            f"{name}_flux": vector_rules(case, True, reach, slips=True) for name in _NAMES
        }
        rules["gas_potential"] = GhostRule(depth=reach)
        return rules | ({"gas_entropy": GhostRule(depth=reach)} if case.heat else {})

    @staticmethod
    def flux_rules(case: Case, order: Order) -> Rules:
        rules = vector_rules(case, True, 2 * order.pairs - 1, slips=True)
        return dict.fromkeys(_diffusion_orders(order), rules)

    def join(self, flow: Flow) -> None:
        derived, pure = self._derived, flow.components[0]
        potentials = pure.potential, derived["gas_potential"]
        entropies = pure.entropy, derived.get("gas_entropy", 0.0)
        flow.components = [
            Component(flow.state.named[name], faces, derived[f"{name}_flux"], *rest)
            for name, faces, *rest in zip(
                _NAMES, self._faces, self._growth_rates, potentials, entropies, self._expansions,
                strict=True,
            )
        ]  # fmt: skip
        self._mixing.join(flow)

    def complete(self, state: State) -> None:
        add_up(state.substance, state.named["gas"], state.density)

    def project(self, before: State, trial: State, diagnostics: StateDiagnostics) -> None:
        self._conservation.restore(before, trial, self._usual_gas(diagnostics.values))

    def add_bounds(self, flow: Flow, diagnostics: StateDiagnostics) -> None:
        self._mixing.add_totals(flow, diagnostics)

    def surface_flows(self, name: str) -> Callable[[State], Sequence[float]]:
        sides = [side for side in self._sides if side.name == name]
        return sides[0].gas_flow if sides else lambda state: (0.0, 0.0)
