"""The rules and the warnings for signals."""

from collections.abc import Iterator

import numpy as np

from parnsk.case.checks.drivers import drivers
from parnsk.case.schema.formulas import parse, signals_of
from parnsk.case.schema.root import CaseTables, start_of
from parnsk.case.schema.signals import Signal
from parnsk.spelling import mistake

#: A run that has less than this share of a signal's times probably counts in other units.
_LEAST_OVERLAP = 1e-2
#: Up to so many rows, steps for each of them cost little.
_FEW_ROWS = 1000


def used_signals(case: CaseTables) -> list[Signal]:
    found = (signal for driver in drivers(case) for signal in signals_of(driver.formula))
    return list({signal.name: signal for signal in found}.values())


def of_signals(case: CaseTables) -> Iterator[str]:
    """A table that was taken from another case still has that one's."""
    for key, formula, *_ in drivers(case):
        for signal in signals_of(formula):
            if (case.signals or {}).get(signal.name) != signal.path:
                advice = f"its signal {signal.name} is that of another case; use `case.replace`"
                yield mistake(key, formula, advice)


def check_signals(case: CaseTables) -> None:
    """Raise CaseError if one that the case uses could not be read."""
    for signal in used_signals(case):
        signal(0.0)


def cautions_of_signals(case: CaseTables) -> Iterator[str]:
    used, start, end = used_signals(case), start_of(case), case.time.end
    for name in case.signals or ():
        if name not in (signal.name for signal in used):
            yield f"No formula that drives the case uses signals.{name}."
    for signal in (signal for signal in used if not signal.fault):
        values = signal.table[1]
        bends = np.abs(np.diff(values, 2))
        if values.size > _FEW_ROWS and np.median(bends) > case.solver.tolerance * np.ptp(values):
            yield (
                f"signals.{signal.name} is noisy, so each of its {values.size:,} rows will take "
                "several steps. Smooth it first."
            )
    # One whose time is a formula has been given its units.
    direct = {
        x for driver in drivers(case) for x, at in parse(driver.formula, None) if at == ("t",)
    }
    for signal in (signal for signal in used if signal in direct and not signal.fault):
        first, last = signal.table[0][[0, -1]]
        if min(last, end) - max(first, start) < _LEAST_OVERLAP * (last - first):
            yield (
                f"signals.{signal.name} lasts from t = {first:.6g} to {last:.6g}, and the run from "
                f"{start:.6g} to {end:.6g}. If the table counts in other units or from another "
                f"origin, write for example {signal.name}(1e6*t + 2)."
            )
