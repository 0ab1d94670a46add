"""Size the plant again for variations of a study: flexible categories, flexible shares and the sensitivity grid."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from itertools import combinations, product
from pathlib import Path
from typing import Any

import pandas as pd

from wattbazaar.core.arrays import Floats
from wattbazaar.planning.common.design import Context
from wattbazaar.planning.hybrid.sizing import cheapest, size, systems
from wattbazaar.planning.hybrid.year import Year, build_year
from wattbazaar.scenarios.loading.documents import Document
from wattbazaar.scenarios.loading.writing import as_data
from wattbazaar.scenarios.schema.studies.hybrid import HybridStudy

_SAME_YEAR = ("economics", "dispatch", "limits", "flexibility", "export", "policy", "battery", "converter", "diesel")


@dataclass(frozen=True)
class Variant:
    table: str
    labels: dict[str, Any]
    study: HybridStudy
    same_year: bool = True


def with_flexibility(study: HybridStudy, categories: Sequence[str], share: float, diesel: bool) -> HybridStudy:
    flexibility = study.flexibility.model_copy(update={"categories": list(categories), "share": share})
    return study.model_copy(update={"flexibility": flexibility, "diesel": study.diesel if diesel else None})


def _comparisons(study: HybridStudy) -> Iterator[Variant]:
    compare = study.compare
    names = study.categories
    for diesel in [False] * compare.without_diesel + [study.diesel is not None]:
        plant = {"plant": "with diesel" if diesel else "without diesel"}
        if compare.categories:
            for chosen in (group for count in range(len(names) + 1) for group in combinations(names, count)):
                labels = plant | {"flexible": " + ".join(chosen) or "none"}
                yield Variant("categories", labels, with_flexibility(study, chosen, 0.0, diesel))
        for share in sorted({0.0, *compare.shares}) if compare.shares else ():
            yield Variant("shares", plant | {"flexible": share}, with_flexibility(study, (), share, diesel))


def _sensitivities(study: HybridStudy, label: str) -> Iterator[Variant]:
    keys = [axis.key for axis in study.sensitivity]
    document = Document(as_data(study), f"{label}: sensitivity", Path.cwd())
    same_year = all(key.split(".")[0] in _SAME_YEAR or key.endswith((".life_years", ".capital_per_kw")) for key in keys)
    for values in product(*(axis.values for axis in study.sensitivity)) if keys else ():
        changes = dict(zip(keys, values, strict=True))
        yield Variant("sensitivity", changes, document.changed(changes).validate(HybridStudy), same_year)


def variants(study: HybridStudy, label: str) -> list[Variant]:
    """Every variation that the study asks for. A bad sensitivity key or value is refused here, before any search."""
    return [*_comparisons(study), *_sensitivities(study, label)]


def _row(variant: Variant, year: Year, label: str, known: Sequence[Floats]) -> dict[str, Any]:
    year = year if variant.same_year else build_year(variant.study, label)
    search = variant.study.search
    shorter = search.model_copy(update={"iterations": search.variation_iterations})
    candidates = systems(variant.study.model_copy(update={"search": shorter}), year)
    best = cheapest([size(system, label, known) for system in candidates])
    if best.found.excess:
        return variant.labels | {"meets_limit": False}
    return variant.labels | {"meets_limit": True} | best.system.figures(best.found.sizes)


def variant_tables(
    jobs: Sequence[Variant], year: Year, known: Sequence[Floats], context: Context
) -> dict[str, pd.DataFrame]:
    """A table for each kind of variation. The comparisons also give the saving on LCOE over no flexibility."""
    rows: dict[str, list[dict[str, Any]]] = {}
    with ExitStack() as stack:
        apply = stack.enter_context(context.executor()).map if context.executor and jobs else map
        results = apply(partial(_row, year=year, label=context.label, known=known), jobs)
        for done, (job, row) in enumerate(zip(jobs, results, strict=True), start=1):
            rows.setdefault(job.table, []).append(row)
            context.progress("Sizing the variations", done, len(jobs))
    tables = {name: pd.DataFrame(listed) for name, listed in rows.items()}
    for name, table in tables.items():
        if name != "sensitivity" and "lcoe" in table:
            rigid = table.groupby("plant")["lcoe"].transform(lambda costs: costs.iloc[0])
            table["saving"] = (rigid - table["lcoe"]) / rigid.abs()
    return tables
