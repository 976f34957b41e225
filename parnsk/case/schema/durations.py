"""Spans of wall-clock time, as people and SLURM write them."""

import re

from parnsk.errors import CaseError
from parnsk.spelling import DECIMAL_COMMA, quoted

_UNITS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600),
    **dict.fromkeys(("d", "day", "days"), 86400),
}
_AMOUNT = r"(\d{1,12}(?:\.\d*)?(?:e-\d+)?|\.\d+) *([a-z]+) *"
# sbatch's forms of --time, and the seconds in each of their parts.
_SLURM_FORMS = {
    "N": (60,),
    "N:N": (60, 1),
    "N:N:N": (3600, 60, 1),
    "N-N": (86400, 3600),
    "N-N:N": (86400, 3600, 60),
    "N-N:N:N": (86400, 3600, 60, 1),
}


def parse_duration(text: str) -> float:
    """Seconds in `90s`, `10min`, `1h30min`, or SLURM's `30` (minutes), `1:30:00` or `2-12`."""
    plain = text.strip().lower()
    form = re.sub(r"\d{1,12}", "N", plain)
    seconds = 0.0
    if form in _SLURM_FORMS:
        parts = re.findall(r"\d+", plain)
        seconds = sum(int(n) * unit for n, unit in zip(parts, _SLURM_FORMS[form], strict=True))
    elif re.fullmatch(f"(?:{_AMOUNT})+", plain):
        amounts = re.findall(_AMOUNT, plain)
        if all(unit in _UNITS for _, unit in amounts):
            seconds = sum(float(amount) * _UNITS[unit] for amount, unit in amounts)
    if seconds <= 0:
        raise CaseError(
            f"{quoted(text)} must be a duration above zero, such as 90s, 10min or 2h, or one of "
            "SLURM's forms: 30 (minutes), 1:30:00, 2-12"
            + (f"; {DECIMAL_COMMA}" if re.search(r"\d,\d", plain) else "")
        )
    return float(seconds)
