"""The start of a fluid with a gas: what its phases hold, and how the gas lies across interfaces.

The gas follows Henry's law. Its activity is that of the shape on the side where most of it is.
"""

from typing import Any, NamedTuple

import numpy as np

from parnsk.case.case import Case
from parnsk.case.checks.drivers import place_of_fault
from parnsk.case.schema import formulas
from parnsk.case.schema.domain import angular_dimensions, has_axis
from parnsk.case.schema.formulas import GAS, fixed_names, pressure_names
from parnsk.case.schema.initial import Ball, Contents, Cylinder, Initial
from parnsk.case.schema.outlines import axis_direction
from parnsk.errors import CaseError
from parnsk.physics.mixture import Densities
from parnsk.spelling import mistake


def laplace_pressure(case: Case, shape: Contents) -> float:
    """Of a round bubble of gas, or of a drop in a gas, that has no pressure of its own."""
    is_drop = shape.density == "liquid" and case.initial.density == GAS
    if shape.pressure is not None or not (is_drop or shape.density == GAS):
        return 0.0
    if not isinstance(shape, Ball | Cylinder) or getattr(shape, "length", None):
        return 0.0
    return curved_directions(case, shape) * (case.material.surface_tension or 0.0) / shape.radius


def curved_directions(case: Case, shape: Ball | Cylinder) -> int:
    """2 for a sphere, 1 for a cylinder or a ring, and 0 for a slab."""
    domain = case.domain
    count = domain.dimension - 1 - (isinstance(shape, Cylinder) and any(axis_direction(shape)))
    return max(count + angular_dimensions(domain) * (has_axis(domain) and not shape.center[0]), 0)


class Filling(NamedTuple):
    """The background or a shape, at some points."""

    case: Case
    key: str
    table: Initial | Contents
    points: list[np.ndarray]
    #: None without heat.
    temperature: Any
    #: The gas's density, if the case gives it outright.
    given: Any

    @property
    def _heat(self) -> Any:
        return 1.0 if self.temperature is None else self.temperature

    @property
    def _pressure(self) -> tuple[str, Any]:
        """Its key and its formula. None means coexistence."""
        if self.table.pressure is None:
            return "initial.pressure", self.case.initial.pressure
        return f"{self.key}.pressure", self.table.pressure

    def densities(self, density: Any, where: Any = True) -> Densities:
        """`density` is a word, a number, a formula or an array. Its state must exist `where`."""
        material, formula = self.case.material, self._pressure[1]
        mixture, names = material.mixture, fixed_names(material, self.points)
        assert mixture
        text, t = density if isinstance(density, str) else "", self._heat
        excess = (
            laplace_pressure(self.case, self.table) if isinstance(self.table, Contents) else 0.0
        )
        if formula is None and material.coexistence and (text == GAS or excess):
            formula = formulas.SATURATION
        if formula is None:
            a = formulas.evaluate(density, names) if text else np.asarray(density, float)
            return Densities(a, mixture.trace if self.given is None else self.given)
        p = formulas.evaluate(formula, pressure_names(material, self.points))
        if text == GAS:
            humidity = 1.0 if self.table.humidity is None else self.table.humidity
            return self._existing(
                mixture.humid_gas(p, t, humidity, excess), text, p + excess, where
            )
        used = formulas.names_in(text or None).intersection(formulas.PHASES)
        if self.given is not None or text == "vapour" or not material.coexistence:
            gas = mixture.trace if self.given is None else self.given
            for phase in used:
                names[phase] = mixture.with_gas(phase, p + excess, gas, t)
        else:
            share = self.case.initial.gas_saturation
            liquid = mixture.liquid(p + excess, t, 1.0 if share is None else share, p)
            names["liquid"], gas = liquid.substance, None
            if "vapour" in used:
                names["vapour"] = self._vapour(p)
            # Where no liquid can be, no gas is dissolved.
            active = np.nan_to_num(mixture.activity(*liquid, t))
        a = formulas.evaluate(density, names) if text else np.asarray(density, float)
        if gas is None:
            gas = mixture.gas_at(active, np.clip(np.nan_to_num(a), 0, material.eos.max_density), t)
        for phase in used:
            self._existing(Densities(np.where(np.isnan(a), names[phase], 0), gas), phase, p, where)
        return Densities(a, gas)

    def _vapour(self, p: np.ndarray) -> np.ndarray:
        """That under the gas, or alone if the pressure leaves no room for one."""
        material = self.case.material
        assert material.mixture
        above = material.mixture.saturation(p, self._heat).above
        alone = material.phase_density("vapour", p, self._heat)
        return np.where(above.gas > 2 * material.mixture.trace, above.substance, alone)

    def _existing(self, found: Densities, phase: str, p: np.ndarray, where: Any) -> Densities:
        is_lost, p, t, *places = np.broadcast_arrays(
            np.isnan(found.substance) & where, p, self._heat, *self.points
        )
        if not is_lost.any():
            return found
        first, place = np.argmax(is_lost), place_of_fault(places, ~is_lost, None)
        heated = f" and the temperature {t.flat[first]:.6g}" * (self.temperature is not None)
        cause = f"no {'humid ' * (phase == GAS)}{phase} can have the pressure {p.flat[first]:.6g}"
        advice = {
            GAS: "its vapour would need more, or has no liquid there; give a lower humidity",
            "vapour": f'for vapour with gas in it, give density = "{GAS}"',
            "liquid": "give a higher pressure",
        }
        key, formula = self._pressure
        line = f"{cause}{heated}, at {place}; {advice[phase]}"
        raise CaseError(mistake(key, formulas.SATURATION if formula is None else formula, line))

    def blended_gas(self, sides: tuple[Densities, Densities], share: Any, a: Any, t: Any) -> Any:
        """Between what was there and this shape, where the substance has become `a` at `t`."""
        mixture = self.case.material.mixture
        assert mixture
        if self.given is not None:
            return (1 - share) * sides[0].gas + share * sides[1].gas
        held, capacity = 0.0, 0.0
        for weight, side in zip((1 - share, share), sides, strict=True):
            held = held + weight * side.gas
            capacity = capacity + weight * side.gas / mixture.activity(*side, t)
        return np.where(share > 0, mixture.gas_at(held / capacity, a, t), sides[0].gas)
