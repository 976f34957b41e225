"""The whole case: its tables, the ways to make one, and the checks that it has passed."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

from pydantic import PrivateAttr, ValidationError, ValidationInfo, model_validator

from parnsk.case.checks import features, rules
from parnsk.case.checks.boundaries import of_axis, of_boundary
from parnsk.case.checks.drivers import of_drivers
from parnsk.case.checks.equilibrium import of_equilibrium, of_states
from parnsk.case.checks.fluctuations import noise_defaults, of_noise
from parnsk.case.checks.gas import of_gas, of_mixture
from parnsk.case.checks.heat import of_conduction, of_heat, of_thermal_fluid
from parnsk.case.checks.monitors import of_monitors, of_phase_names
from parnsk.case.checks.moving_grid import of_moving_grid, of_moving_interface
from parnsk.case.checks.named_fluid import gas_supplied, needs_refit, supplied, wanted_range
from parnsk.case.checks.refinement import of_refinement
from parnsk.case.checks.signals import of_signals
from parnsk.case.checks.solids import of_solids, of_voxel_files
from parnsk.case.checks.start_file import check_file
from parnsk.case.checks.temperature_ranges import given_temperatures, of_transport_formulas
from parnsk.case.checks.warnings import cautions
from parnsk.case.schema.controls import Time, asks_to_move
from parnsk.case.schema.domain import Wall, has_axis
from parnsk.case.schema.equilibrium import listed_pressures
from parnsk.case.schema.fluid import eos_is_lost
from parnsk.case.schema.formulas import known_signals
from parnsk.case.schema.root import CaseTables
from parnsk.case.schema.signals import signals_in
from parnsk.case.schema.table import explain, refusal
from parnsk.case.toml.overrides import Overrides, overridden
from parnsk.case.toml.text import as_toml, parse_toml, read_case_text
from parnsk.errors import CaseError
from parnsk.mesh.moving import USUAL_CELLS
from parnsk.spelling import plain_key


class Case(CaseTables):
    """Everything that defines a run. It is checked when it is made, and cannot be changed.

    Every way to make one raises CaseError for bad input.
    """

    _check_files: bool = PrivateAttr(default=True)

    @classmethod
    def load(
        cls, source: str | os.PathLike[str], overrides: Overrides = (), *, check_files: bool = True
    ) -> Self:
        """Read a TOML file, or the bundled case of that name.

        `overrides` are "KEY=VALUE" strings, or a mapping from dotted keys to values.
        """
        text, folder = read_case_text(source)
        try:
            return cls.from_toml(text, overrides, folder=folder, check_files=check_files)
        except CaseError as error:
            raise CaseError(f"{os.fspath(source)}: {error}") from None

    @classmethod
    def from_toml(
        cls,
        text: str,
        overrides: Overrides = (),
        *,
        folder: str | os.PathLike[str] = "",
        check_files: bool = True,
    ) -> Self:
        """Read a case's text, whose paths are relative to `folder`.

        `check_files=False` is for the stored case of a run that has already started: its
        initial.file, or the Python object that was its equation of state, may be gone.
        """
        tables = overridden(parse_toml(text), overrides, Path(folder))
        return cls._validated(tables, check_files)

    @classmethod
    def from_dict(cls, tables: Mapping[str, Any]) -> Self:
        """Make a case from nested dicts that are laid out like the file."""
        return cls._validated(tables, check_files=True)

    def replace(self, changes: Overrides) -> Self:
        """A copy with dotted keys changed; None removes a key. Defaults follow the changes."""
        tables = overridden(self._entries(defaults=False), changes, Path())
        return self._validated(tables, self._check_files)

    def to_toml(self) -> str:
        """The case's text, with every default filled in."""
        return as_toml(self)

    def warnings(self) -> list[str]:
        """What is allowed here but probably not meant, such as an interface of too few cells."""
        return list(cautions(self))

    @classmethod
    def _validated(cls, tables: Any, check_files: bool) -> Self:
        try:
            return cls.model_validate(tables, context={"check_files": check_files})
        except ValidationError as error:
            raise refusal(explain(error, cls)) from None

    @classmethod
    def _complete(cls, table: dict[str, Any]) -> dict[str, Any]:
        # So that a message names the key that is missing, and not just its table.
        table = {"domain": {}, "fluid": {}, **table}
        if "equilibrium" not in table:
            table.setdefault("time", {})
        if asks_to_move(table.get("refinement")) and isinstance(table["domain"], Mapping):
            table["domain"] = _with_usual_cells(table["domain"])
        return table

    @model_validator(mode="wrap")
    @classmethod
    def _with_signals(cls, given: Any, validate: Any, info: ValidationInfo) -> Any:
        """The formulas in all other tables need them."""
        tables = given.items() if isinstance(given, Mapping) else ()
        signals = signals_in(next((x for key, x in tables if plain_key(key) == "signals"), None))
        token = known_signals.set(signals)
        try:
            case = validate(given)
        finally:
            known_signals.reset(token)
        return case._check_and_fill(info, [x.fault for x in signals.values() if x.fault])

    def _check_and_fill(self, info: ValidationInfo, unreadable: list[str]) -> Self:
        self._check_files = (info.context or {}).get("check_files", True)
        dimension = self.domain.dimension
        zero = (0.0,) * dimension
        earlier = self.fluid.fit
        if self.fluid.name:
            self.__dict__["fluid"], self.__dict__["heat"] = supplied(self.fluid, self.heat)
        if self.gas and self.gas.name:
            self.__dict__["gas"] = gas_supplied(self.gas, self.fluid.fit, earlier)
        self.__dict__["fluid"] = self.fluid._filled(gravity=zero)
        if self.fluctuations:
            self.__dict__["fluctuations"] = self.fluctuations._filled(**noise_defaults(self))
        self.__dict__["initial"] = self.initial._filled(
            velocity=None if self.initial.file else zero
        )

        self.__dict__["solids"] = tuple(
            solid._filled(name=f"solid_{n}") for n, solid in enumerate(self.solids, start=1)
        )
        if has_axis(self.domain):
            self.__dict__["boundary"] = self.boundary._filled(x_lower=Wall(kind="free-slip"))

        if self.equilibrium:
            self._fill(time=Time(end=len(listed_pressures(self.equilibrium))))
        if features.needs_balanced(self):
            self.__dict__["solver"] = self.solver.model_copy()
            self.solver._prefer_balanced()

        in_domain = [*rules.of_domain(self.domain)]
        in_fluid = [*rules.of_fluid(self.fluid), *of_thermal_fluid(self)]
        conflicts = [*features.of_combinations(self)]
        mistakes = [
            *in_domain,
            *([*of_axis(self.boundary, self.domain)] or of_boundary(self.boundary, dimension)),
            *(() if in_domain else of_refinement(self)),
            *(() if in_domain else of_moving_grid(self)),
            *of_solids(self),
            *conflicts,
            *in_fluid,
            *of_heat(self),
            *of_gas(self),
            *of_noise(self),
            *of_signals(self),
            *of_equilibrium(self),
            *(unreadable if self._check_files else ()),
            *rules.of_start(self),
            *rules.of_times(self),
            *(() if in_domain else of_monitors(self)),
        ]
        if not (in_fluid or conflicts) and (self._check_files or not eos_is_lost(self.fluid)):
            try:
                mistakes += rules.of_material(self)
                mistakes += of_conduction(self)
                mistakes += of_mixture(self)
                mistakes += of_phase_names(self)
                mistakes += () if in_domain else of_moving_interface(self)
                self._fill_shape_widths()
                mistakes += () if in_domain or unreadable else of_drivers(self)
                mistakes += () if mistakes else of_states(self)
                mistakes += () if mistakes or unreadable else of_transport_formulas(self)
                if self.fluid.name and self.heat and self._check_files and not mistakes:
                    self._widen_fit()
            except CaseError as error:
                mistakes.append(str(error))
        if self.initial.file and self._check_files and not in_domain:
            try:
                check_file(self.initial.file, self)
            except CaseError as error:
                mistakes.append(str(error))
        if self._check_files and not in_domain:
            mistakes += of_voxel_files(self)
        if mistakes := mistakes or [*rules.of_text(self)]:
            raise refusal(list(dict.fromkeys(mistakes)))
        return self

    def _widen_fit(self) -> None:
        """Only a first fit can say what the case's formulas mean."""
        wanted = wanted_range(self.fluid, given_temperatures(self))
        if needs_refit(self.fluid, wanted):
            self.__dict__["fluid"], self.__dict__["heat"] = supplied(self.fluid, self.heat, wanted)
            del self.__dict__["material"]

    def _fill_shape_widths(self) -> None:
        width = self.material.interface_width or 0.0
        shapes = tuple(shape._filled(width=width) for shape in self.initial.shapes)
        self.initial.__dict__["shapes"] = shapes


def _with_usual_cells(domain: Mapping[str, Any]) -> Mapping[str, Any]:
    given = {plain_key(key): value for key, value in domain.items() if value is not None}
    axes = len(upper) if isinstance(upper := given.get("upper"), list | tuple) else 1
    return domain if "cells" in given else {**domain, "cells": [USUAL_CELLS] * (axes or 1)}
