"""The benchmark's bubbles by lattice Boltzmann, as a script for an interpreter that has lbmpy 2.

The scheme is well balanced, after Guo (Physics of Fluids 33, 031709, 2021): the equilibrium has no
pressure, and the force is −ρ∇μ. A source in the second moments cancels the stress that ∇ρ would
then cause. Collisions are MRT, on D2Q9 or D3Q19, in double precision and in lattice units.

In 3D a fluid without bulk viscosity would leave the trace's moment undamped. So the lattice may
have some, whose stress the source cancels too, with ∇·u from the last change of the density.
"""

import json
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import lbmpy
import numpy as np
import pystencils as ps
import sympy as sp
from lbmpy.fieldaccess import StreamPullTwoFieldsAccessor
from lbmpy.updatekernels import create_lbm_kernel
from pystencils.jit import CpuJit
from pystencils.jit.cpu import GccInfo

#: Layers of ghosts: three for the Laplacian, and two for the gradient of μ.
_LAPLACIAN, _GHOSTS = (-49 / 18, 3 / 2, -3 / 20, 1 / 90), 5


class Parameters(NamedTuple):
    """In lattice units. The third moments relax in ½ + `odd` + `magic`/(τ_shear − ½)."""

    temperature: Any
    per_speed_squared: Any
    capillarity: Any
    viscosity: Any
    cancelled_bulk_viscosity: Any
    odd: Any
    magic: Any


def _along(axis: int, distance: int, dimension: int) -> tuple[int, ...]:
    return tuple(distance * (a == axis) for a in range(dimension))


def _gradient(field: Any, stencil: Any, weights: Any, kind: str) -> Any:
    """The lattice's own isotropic one, or central differences of fourth order."""
    d = stencil.D
    if kind == "isotropic":
        terms = (3 * w * field[c] * sp.Matrix(c) for c, w in zip(stencil, weights, strict=True))
        return sum(terms, sp.zeros(d, 1)).applyfunc(sp.factor_terms)
    pairs = [[field[_along(a, n, d)] - field[_along(a, -n, d)] for n in (1, 2)] for a in range(d)]
    return sp.Matrix([sp.Rational(2, 3) * near - far / 12 for near, far in pairs])


def _collision(stencil: Any, fields: list[Any], given: Parameters, kinds: list[str]) -> Any:
    """Return the rule, and the force's formula."""
    (rho, earlier, mu), d, density = fields, stencil.D, fields[0].center
    force, slope = (sp.Matrix(sp.symbols(f"{name}:{d}")) for name in ("force", "slope"))
    shear, bulk, odd = rates = sp.symbols("shear bulk odd_rate")
    config = lbmpy.LBMConfig(
        stencil=stencil,
        method=lbmpy.Method.MRT,
        weighted=True,
        compressible=True,
        zero_centered=False,
        relaxation_rates=[*rates, 1],
        force=tuple(force),
        force_model=lbmpy.ForceModel.GUO,
    )
    rule = lbmpy.create_lb_collision_rule(
        lbm_config=config, lbm_optimisation=lbmpy.LBMOptimisation(simplification=True)
    )
    method, weights = rule.method, rule.method.weights
    pull = -density * _gradient(mu, stencil, weights, kinds[0])
    # The trace of the lattice's stress has 2/d + 1 where that of the fluid has 2/d − 2/3.
    cancelled = given.cancelled_bulk_viscosity
    swelling = (cancelled + (2 / d - 2 / 3) * given.viscosity) / (2 / d + 1)
    first = [
        *zip(force, pull, strict=True),
        *zip(slope, _gradient(rho, stencil, weights, kinds[1]), strict=True),
        (shear, density / (3 * given.viscosity + density / 2)),
        (bulk, density / (3 * swelling + density / 2)),
        (odd, 1 / (0.5 + given.odd + given.magic / (3 * given.viscosity) * density)),
    ]

    u = sp.Matrix(method.first_order_equilibrium_moment_symbols)
    spurious = (u * slope.T + slope * u.T + u.dot(slope) * sp.eye(d)) / 3
    if cancelled != 0:
        expansion = earlier.center - density - u.dot(slope)
        spurious += cancelled / (3 * swelling) * expansion * sp.eye(d)
    source = sp.Matrix(
        [
            w * sp.Rational(9, 2) * ((c.T * spurious * c)[0] - spurious.trace() / 3)
            for c, w in zip(map(sp.Matrix, stencil), weights, strict=True)
        ]
    )
    pressure = density * sp.Matrix([w - int(n == 0) for n, w in enumerate(weights)])
    moments = method.moment_matrix
    changes = [
        (1 - rate / 2) * sp.factor(added) - rate * sp.factor(taken)
        for rate, added, taken in zip(
            method.relaxation_rates, moments * source, moments * pressure, strict=True
        )
    ]
    names = [sp.Symbol(f"change{n}") if x != 0 else 0 for n, x in enumerate(changes)]
    last = [(name, x) for name, x in zip(names, changes, strict=True) if name != 0]
    updates = zip(rule.main_assignments, moments.inv() * sp.Matrix(names), strict=True)
    first, last = ([ps.Assignment(*pair) for pair in pairs] for pairs in (first, last))
    main = [ps.Assignment(x.lhs, x.rhs + more) for x, more in updates]
    return rule.copy(main, [*first, *rule.subexpressions, *last]), pull


def _potential(rho: Any, given: Parameters, d: int) -> Any:
    """Of van der Waals's fluid in reduced units."""
    r = rho.center
    laplacian = d * _LAPLACIAN[0] * r + sum(
        weight * sum(rho[_along(a, way * n, d)] for a in range(d) for way in (1, -1))
        for n, weight in enumerate(_LAPLACIAN[1:], 1)
    )
    bulk = 8 * given.temperature / 3 * (sp.log(r / (3 - r)) + 3 / (3 - r)) - 6 * r
    return given.per_speed_squared * bulk - given.capillarity * laplacian


def _compiled(assignments: Any, ghosts: int, *, by_hand: bool = False) -> Any:
    """The compiler vectorises the small kernels, and pystencils the collision."""
    flags = ["-mprefer-vector-width=512", "--param=vect-max-version-for-alias-checks=1000"]
    jit = CpuJit(GccInfo(optlevel="fast", openmp=False, extra_cxxflags=flags))
    config = ps.CreateKernelConfig(default_dtype="float64", ghost_layers=ghosts, jit=jit)
    features = Path("/proc/cpuinfo").read_text()
    if by_hand and "avx" in features:
        config.target = ps.Target.X86_AVX512 if "avx512f" in features else ps.Target.X86_AVX
        config.cpu.vectorize.enable = config.cpu.vectorize.assume_inner_stride_one = True
    return ps.create_kernel(assignments, config).compile()


def _wrapping(values: Any, d: int, depth: int) -> Callable[[], None]:
    """What fills so many layers of an array's ghosts."""
    n, g = values.shape[0] - 2 * _GHOSTS, _GHOSTS
    pairs = [
        [values[(slice(None),) * axis + (slice(k, k + depth),)] for k in starts]
        for axis in range(d)
        for starts in ((g - depth, n + g - depth), (n + g, g))
    ]

    def fill() -> None:
        for ghosts, cells in pairs:
            ghosts[...] = cells

    return fill


def parameters_of(settings: dict[str, Any], cells: int) -> Parameters:
    h, dt = settings["side"] / cells, settings["end"] / settings["steps"]
    return Parameters(
        settings["T"],
        (dt / h) ** 2,
        settings["kappa"] * dt**2 / h**4,
        settings["eta"] * dt / h**2,
        settings["bulk"] * settings["eta"] * dt / h**2,
        settings["odd"],
        settings["magic"],
    )


class Lattice:
    """Its kernels are compiled for one size and one set of parameters, which is quickest."""

    def __init__(self, shape: tuple[int, ...], given: Parameters, gradients: list[str]) -> None:
        d = len(shape)
        self._stencil = stencil = lbmpy.LBStencil("D2Q9" if d == 2 else "D3Q19")
        padded = [n + 2 * _GHOSTS for n in shape]
        self._old, self._new = (np.zeros([*padded, stencil.Q], order="F") for _ in range(2))
        self._rho, self._mu = (np.ones(padded, order="F") for _ in range(2))
        old, new = (self._field(name, self._old, d) for name in ("old", "new"))
        self._earlier = self._rho.copy("F") if given.cancelled_bulk_viscosity != 0 else self._rho
        rho, _, mu = fields = [self._field(x, self._rho, d) for x in ("rho", "earlier", "mu")]
        rule, pull = _collision(stencil, fields, given, gradients)
        update = create_lbm_kernel(rule, old, new, StreamPullTwoFieldsAccessor())
        upstream = [tuple(-x for x in c) for c in stencil]
        arriving = sum(old[c](n) for n, c in enumerate(upstream))
        # At rest the populations carry minus half the force.
        at_rest = [
            ps.Assignment(new(n), int(n == 0) * rho.center - 1.5 * w * sp.Matrix(c).dot(pull))
            for n, (c, w) in enumerate(zip(stencil, rule.method.weights, strict=True))
        ]
        self._collide = _compiled(update, _GHOSTS, by_hand=True)
        self._density = _compiled([ps.Assignment(rho.center, arriving)], _GHOSTS)
        self._potential = _compiled([ps.Assignment(mu.center, _potential(rho, given, d))], 3)
        self._rest = _compiled(at_rest, _GHOSTS)

    @staticmethod
    def _field(name: str, values: Any, d: int) -> Any:
        return ps.Field.create_from_numpy_array(name, values, index_dimensions=values.ndim - d)

    def run(self, start: Any, steps: int) -> tuple[Any, float]:
        """Return the last density, and the seconds spent in steps."""
        d, old, new, rho, mu = start.ndim, self._old, self._new, self._rho, self._mu
        inner, potential = (slice(_GHOSTS, -_GHOSTS),) * d, self._potential
        collide, density, earlier = self._collide, self._density, self._earlier
        wrap_old, wrap_new = _wrapping(old, d, 1), _wrapping(new, d, 1)
        wrap_density, wrap_earlier = _wrapping(rho, d, _GHOSTS), _wrapping(earlier, d, _GHOSTS)
        rho[inner] = earlier[inner] = start
        wrap_density()
        potential(rho=rho, mu=mu)
        self._rest(new=new, rho=rho, mu=mu)
        for n, c in enumerate(self._stencil):  # The first step streams them back.
            old[(*inner, n)] = np.roll(new[(*inner, n)], np.negative(c), range(d))
        wrap_old()
        began = time.perf_counter()
        for _ in range(steps):
            potential(rho=rho, mu=mu)
            collide(old=old, new=new, rho=rho, earlier=earlier, mu=mu)
            old, new, wrap_old, wrap_new = new, old, wrap_new, wrap_old
            rho, earlier, wrap_density, wrap_earlier = earlier, rho, wrap_earlier, wrap_density
            wrap_old()
            density(old=old, rho=rho)
            wrap_density()
        seconds = time.perf_counter() - began
        return rho[inner].copy(), seconds


def main(density_file: str, settings: dict[str, Any]) -> None:
    """For each line of input: run, put the last density in the file, and print the seconds."""
    warnings.simplefilter("ignore")
    start = np.load(density_file)
    lattice = Lattice(start.shape, parameters_of(settings, len(start)), settings["gradients"])
    for _ in sys.stdin:
        density, seconds = lattice.run(start, settings["steps"])
        np.save(density_file, density)
        print(seconds, flush=True)


if __name__ == "__main__":
    main(sys.argv[1], json.loads(sys.argv[2]))
