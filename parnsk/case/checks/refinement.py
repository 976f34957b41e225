"""The rules for [refinement]. Each yields a line for every mistake that it finds."""

from collections.abc import Iterator
from contextlib import suppress

from parnsk.case.checks.fine_features import fixed_features, start_features
from parnsk.case.checks.rules import are_distinct, of_length
from parnsk.case.schema import limits
from parnsk.case.schema.root import CaseTables, finest_domain
from parnsk.errors import CaseError
from parnsk.io.formats import AXES
from parnsk.mesh.halving import MAX_CELLS_ALONG_AXIS
from parnsk.spelling import mistake, quoted


def of_refinement(case: CaseTables) -> Iterator[str]:
    """For a case whose domain is sound."""
    if (refinement := case.refinement) is None or refinement.moving:
        return
    if max(case.domain.cells) >= MAX_CELLS_ALONG_AXIS:
        advice = f"with [refinement], an axis has under {MAX_CELLS_ALONG_AXIS:,} cells"
        yield mistake("domain.cells", case.domain.cells, advice)
    elif not are_distinct(finest_domain(case)):
        advice = "the finest cells are too small for their coordinates to differ; use fewer levels"
        yield mistake("refinement.levels", refinement.levels, advice)
    if (count := len(refinement.regions)) > limits.MAX_REGIONS:
        yield f"refinement.regions has {count:,} entries, and the limit is {limits.MAX_REGIONS:,}"
        return
    if not (refinement.follow or count):
        advice = "then only refinement.regions are refined, and there are none"
        yield mistake("refinement.follow", False, advice)
    for index, region in enumerate(refinement.regions):
        key = f"refinement.regions[{index}]"
        for name in ("lower", "upper"):
            yield from of_length(f"{key}.{name}", getattr(region, name), case.domain.dimension)
        if absent := sorted(set(region.axes or ()) - set(AXES[: case.domain.dimension])):
            yield mistake(f"{key}.axes", region.axes, f"the domain has no {absent[0]} axis")
        if any(low > high for low, high in zip(region.lower, region.upper, strict=False)):
            advice = f"must not be below {key}.lower = {quoted(region.lower)} along any axis"
            yield mistake(f"{key}.upper", region.upper, advice)


def cautions_of_refinement(case: CaseTables) -> Iterator[str]:
    domain = case.domain
    for index, region in enumerate(case.refinement.regions if case.refinement else ()):
        ends = zip(region.lower, region.upper, domain.lower, domain.upper, strict=True)
        if any(low > last or high < first for low, high, first, last in ends):
            yield f"refinement.regions[{index}] lies outside the domain."
    if case.refinement is None or not case.refinement.follow:
        return
    with suppress(CaseError):  # A run that resumes may have lost its files.
        for key, _, width in (*fixed_features(case), *start_features(case)):
            if width > 1:
                yield (
                    f"{key} has too much detail to be searched at the finest width, so a part that "
                    f"is under {width} of the finest cells wide may be missed. Put a region there, "
                    "or use more domain.cells and fewer refinement.levels."
                )
