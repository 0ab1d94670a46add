"""`wattbazaar plan PLAN_FOLDER`: list the points of a front."""

from collections.abc import Sequence

from wattbazaar.cli.terminal import print_table
from wattbazaar.core.errors import CheckError, InputError


def list_front(folder: str, where: Sequence[str], other_options: bool) -> None:
    from wattbazaar.experiments.fronts import is_plan

    if not is_plan(folder):
        raise InputError(f"{folder}: --where needs the folder of a finished plan; plan the study first")
    if other_options:
        raise InputError(f"{folder}: listing a front takes only --where; to export a point, give --point without it")

    from wattbazaar.results.plan import PlanResult
    from wattbazaar.results.report.page import number

    plan = PlanResult(folder)
    whole, kept = plan.front(), plan.front(*where)
    if kept.empty:
        raise CheckError(f"{folder}: none of the {len(whole)} points has {' and '.join(where)}; loosen a condition")
    rows = ([number(cell) for cell in row] for row in kept.itertuples(index=False))
    print_table(list(kept.columns), rows, numeric=[k for k, kind in enumerate(kept.dtypes) if kind.kind in "if"])
    units = plan.summary["units"]
    print("\nUnits: " + "; ".join(f"{name} in {units[name]}" for name in kept.columns if name in units) + ".")
    print(f"{len(kept)} of {len(whole)} points. Export one: wattbazaar plan {folder} --point {kept['point'].iloc[0]}")
