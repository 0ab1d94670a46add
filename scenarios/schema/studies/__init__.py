"""The tables of a study file, one module a kind of study.

A kind called `x` has its schema in `scenarios.schema.studies.x.SCHEMA`, its planner in `planning.x.plan` and its
report in `results.report.studies.x.sections`.
"""

import importlib

from wattbazaar.core.errors import InputError, suggestion
from wattbazaar.scenarios.loading.documents import Document
from wattbazaar.scenarios.schema.studies.base import Study

KINDS = ("electrification", "hybrid", "home", "multiyear", "feeder", "national")


def schema_of(kind: str) -> type[Study]:
    schema: type[Study] = importlib.import_module(f"{__name__}.{kind}").SCHEMA
    return schema


def validate_study(document: Document) -> Study:
    kind = document.data.get("study")
    if kind is None:
        raise InputError(f"{document.label}: study is missing; name its kind ({', '.join(KINDS)}), or use `run`")
    if kind not in KINDS:
        raise InputError(f"{document.label}: study is {kind!r}; {suggestion(str(kind), KINDS)}")
    return document.validate(schema_of(kind))
