"""The validation page. Its prose is edited in place; only the marked blocks are generated."""

import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

COLOURS = {"hll": "C0", "balanced": "C1", "ldg": "C2"}
ABSENT = "–"


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(
        "| " + " | ".join(" ".join(cell.split()).replace("|", r"\|") for cell in line) + " |"
        for line in lines
    )


def scientific(value: float, digits: int = 2) -> str:
    if math.isnan(value):
        return ABSENT
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    return f"{mantissa}e{int(exponent)}" if value else "0"


def power(value: float) -> str:
    """A power of ten."""
    if math.isinf(value):
        return "∞"
    return f"{value:g}" if 1 <= value <= 100 else scientific(value, 1)


def plain(value: float, digits: int = 2) -> str:
    """With `digits` significant digits, or all before the point if those are more."""
    if math.isnan(value):
        return ABSENT
    decimals = digits - 1 - math.floor(math.log10(abs(value))) if value else 0
    return f"{value:,.{max(decimals, 0)}f}"


def whole(value: float) -> str:
    return plain(value, 1)


def save(figure: Figure, path: Path, colours: int = 128) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=100)
    has_maps = any(ax.images or ax.collections for ax in figure.axes)
    with_palette(path, path, colours, has_maps=has_maps)


def with_palette(source: Path, target: Path, colours: int, *, has_maps: bool = False) -> None:
    """Every new version of a picture stays in the repository, so it should be small."""
    # A median cut keeps a map's shades, but merges the colours of thin lines.
    method = Image.Quantize.MEDIANCUT if has_maps else Image.Quantize.MAXCOVERAGE
    with Image.open(source) as picture:
        small = picture.convert("RGB").quantize(colours, method, kmeans=0 if has_maps else 3)
    small.save(target, optimize=True)


def fill(text: str, blocks: dict[str, str]) -> str:
    """Replace what stands between `<!-- generated: NAME -->` and `<!-- end -->`."""
    for name, block in blocks.items():
        before, opening, rest = text.partition(f"<!-- generated: {name} -->\n")
        old = re.match(r"((?!<!-- generated).)*?(?=<!-- end -->)", rest, re.DOTALL)
        if not old:
            raise ValueError(f"The page has no block '<!-- generated: {name} -->' with an end.")
        text = f"{before}{opening}\n{block}\n\n{rest[old.end() :]}"
    return text
