"""Take a point from the front of a finished plan."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

from wattbazaar.core.errors import InputError
from wattbazaar.results.storage.outputs import Folder
from wattbazaar.scenarios.schema.studies.base import Study

if TYPE_CHECKING:
    from wattbazaar.planning.common.design import Context, Design
    from wattbazaar.planning.pareto import Point


@dataclass(frozen=True)
class Choice:
    """A saved point, and the file of the study that it answers."""

    study: Path
    point: "Point"
    year: int | None

    def export(self, planner: ModuleType, study: Study, context: "Context") -> "Design":
        design: Design = planner.export(study, self.point, self.year, context)
        design.details["point"] = self.point.number
        return design


def is_plan(source: object) -> bool:
    return isinstance(source, str | os.PathLike) and (Path(source) / "plan.json").is_file()


def choose_point(
    source: Any,
    point: int | None,
    year: int | None,
    overrides: Mapping[str, Any] | None,
    out: Folder | None,
    pool: bool,
) -> Choice | None:
    """The point that a call of `plan` asks for, or None where it names a study. `pool` is whether it wants workers."""
    if not is_plan(source):
        if point is not None or year is not None:
            label = os.fspath(source) if isinstance(source, str | os.PathLike) else "the study"
            raise InputError(f"{label}: --point and --year need the folder of a finished plan; plan the study first")
        return None
    folder = Path(source)
    if not (folder / "points.json").is_file():
        raise InputError(f"{folder}: this plan has no Pareto front; to plan it again, name {folder / 'study.toml'}")
    if overrides:
        raise InputError(f"{folder}: --set cannot change a finished search; plan {folder / 'study.toml'} with it")
    if pool:
        raise InputError(f"{folder}: exporting a point needs no search; leave out --workers and --scheduler")
    if out is not None and folder.resolve().is_relative_to(Path(out).resolve()):
        raise InputError(f"{out}: holds the front, which the export would replace; choose another folder with --out")
    points = _saved_points(folder / "points.json")
    if point is None or point not in range(1, len(points) + 1):
        raise InputError(f"{folder}: its front has points 1 to {len(points)}; choose one of them with --point")
    return Choice(folder / "study.toml", points[int(point) - 1], year)


def _saved_points(path: Path) -> list["Point"]:
    from wattbazaar.planning.pareto import Point
    from wattbazaar.results.storage.files import read_json

    try:
        return [Point(**saved) for saved in read_json(path)["points"]]
    except (KeyError, TypeError):
        raise InputError(f"{path}: is damaged; plan the study again") from None
