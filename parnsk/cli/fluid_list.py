"""What `parnsk fluids` prints."""

from collections.abc import Iterable, Sequence

from parnsk.case.checks.substances import fit_of, range_of, substance_named, substances
from parnsk.case.schema.fit import Fit
from parnsk.errors import CaseError
from parnsk.physics.phases import phases

#: Of the way from the triple to the critical point.
_SHARES = (0.1, 0.3, 0.5, 0.7, 0.9)
_COLUMNS = {
    "saturation_pressure": "pressure/Pa",
    "liquid_density": "liquid/(kg/m^3)",
    "vapour_density": "vapour/(kg/m^3)",
    "surface_tension": "tension/(N/m)",
}
_KEYS = {
    "surface_tension": "fluid.surface_tension",
    "liquid_viscosity": "fluid.viscosity",
    "liquid_conductivity": "heat.conductivity",
}


def listed() -> str:
    rows = [
        (s.name, f"{s.triple:.5g}", f"{s.critical:.5g}", ", ".join(s.aliases)) for s in substances()
    ]
    return _aligned([("name", "triple/K", "critical/K", "aliases"), *rows])


def described(name: str) -> str:
    substance = substance_named(name, "NAME")
    span, rows, fits = substance.critical - substance.triple, [], []
    for temperature in (float(f"{substance.triple + share * span:.3g}") for share in _SHARES):
        try:
            fits.append(fit := fit_of(substance.name, temperature, with_heat=False))
            values = [temperature, *(getattr(fit.real, key) for key in _COLUMNS), _width(fit)]
        except CaseError:
            continue
        rows.append([f"{x:.5g}" if x else "-" for x in values])
    middle = fits[len(fits) // 2]
    needed = [key for name, key in _KEYS.items() if getattr(middle.real, name) is None]
    lines = [
        f"{substance.name} has a liquid and a vapour {range_of(substance)}.",
        *[f"It is also called {', '.join(substance.aliases)}."] * bool(substance.aliases),
        *[f"{middle.source} lacks {', '.join(needed)}, which a case must give."] * bool(needed),
        "",
        _aligned([("T/K", *_COLUMNS.values(), "interface/m"), *rows]),
        f'\n[fluid]\nname = "{middle.name}"\ntemperature = {middle.temperature}',
    ]
    return "\n".join(lines)


def _width(fit: Fit) -> float | None:
    found, tension = phases(fit.eos), fit.real.surface_tension
    return tension * found.unit_width / found.unit_tension if found and tension else None


def _aligned(rows: Iterable[Sequence[str]]) -> str:
    table = list(rows)
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in table)
