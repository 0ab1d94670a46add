"""The cases of a sweep: a grid or a Latin hypercube over keys and variants, each checked before anything runs."""

import itertools
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from wattbazaar.core.errors import CheckError, InputError
from wattbazaar.core.progress import Progress
from wattbazaar.core.sections import Heading
from wattbazaar.experiments.sizing import sized_scenario
from wattbazaar.experiments.sweeps.syntax import Span, plain, values_of
from wattbazaar.scenarios.loading.documents import Document
from wattbazaar.scenarios.loading.identity import digest
from wattbazaar.scenarios.loading.overrides import value_text
from wattbazaar.scenarios.loading.scenario import NOT_BY_GROUP, check_group_names, group_names, with_agent_classes
from wattbazaar.scenarios.schema.studies import validate_study

VARIANT = "variant"
BASE = "base"
MOST_RUNS = 100_000


@dataclass(frozen=True)
class Case:
    """One setting of all the varied keys. It is run once for each seed."""

    values: dict[str, Any]
    labels: dict[str, Any]
    """The values as tables and reports show them: a number, text or None."""
    spec: Heading | None
    digest: str | None
    error: Exception | None = None
    """Why it cannot be run."""

    def stored(self) -> dict[str, Any]:
        return {"values": self.labels, "digest": self.digest, "error": self.error and str(self.error)}


def _under(key: str, parent: str) -> bool:
    return key.startswith(f"{parent}.")


class Space:
    """What a sweep varies. The variants are one more key, whose first value changes nothing."""

    def __init__(
        self,
        document: Document,
        overrides: Mapping[str, Any],
        vary: Mapping[str, Any],
        variants: Mapping[str, Mapping[str, Any]],
        progress: Progress,
        agent_classes: Mapping[str, type] | None = None,
    ) -> None:
        self.document = document
        self.is_study = "study" in document.data
        self.keys = {key: values_of(key, given) for key, given in vary.items()}
        self.changed_keys = [*vary, *(key for settings in variants.values() for key in settings)]
        self._overrides = overrides
        self._progress = progress
        self._variants: dict[str, Any] = {BASE: {}} | {str(name): plain(sets) for name, sets in variants.items()}
        self._agent_classes = agent_classes or {}
        self._groups_seen: dict[str, None] = {}
        self._classes_seen: list[type] = []
        self._check_agent_classes()
        self._check_keys(variants)
        if variants:
            self.keys = {VARIANT: list(self._variants)} | self.keys
        for key, span in self.spans.items():
            self.keys[key] = replace(span, whole=self._needs_whole(key, span))

    @property
    def spans(self) -> dict[str, Span]:
        return {key: values for key, values in self.keys.items() if isinstance(values, Span)}

    def changes(self) -> dict[str, dict[str, str]]:
        """What is fixed in every case, under the name of the base, and what each variant sets."""
        agents = {f"agent_classes.{group}": cls for group, cls in self._agent_classes.items()}
        sets = self._variants | {BASE: plain(self._overrides) | agents}
        # A node's URL may hold a secret.
        return {
            name: {key: self._text(value) for key, value in settings.items() if "://" not in str(value)}
            for name, settings in sets.items()
        }

    def _class_name(self, cls: type) -> str:
        """Classes that one function made share a name, so all but the first are numbered."""
        if cls not in self._classes_seen:
            self._classes_seen.append(cls)
        namesakes = [other for other in self._classes_seen if other.__name__ == cls.__name__]
        number = namesakes.index(cls) + 1
        return cls.__name__ if number == 1 else f"{cls.__name__} ({number})"

    def _text(self, value: Any) -> str:
        return value_text(value, self._class_name)

    def _label(self, value: Any) -> Any:
        return value if value is None or isinstance(value, str | int | float) else self._text(value)

    def _check_agent_classes(self) -> None:
        if not self._agent_classes:
            return
        if self.is_study:
            raise InputError(f"{self.document.label}: is a study, which has no agents; leave agent_classes out")
        if not isinstance(self._agent_classes, Mapping):
            raise InputError(NOT_BY_GROUP)
        for key in self.changed_keys:
            group, _, last = key.partition(".")[2].rpartition(".")
            if last == "agent" and (group == "*" or group in self._agent_classes):
                raise InputError(f"{key}: is also fixed by agent_classes; keep one of them")

    def _check_keys(self, variants: Mapping[str, Mapping[str, Any]]) -> None:
        if BASE in variants:
            raise InputError(f"--variant {BASE}: that name stands for the unchanged case, which is always run")
        if "seed" in map(str.lower, self.changed_keys):
            raise InputError("seed: cases must share their seeds; use --seeds N, and --set seed=N for the first")
        if VARIANT in self.keys:
            raise InputError(f"--vary {VARIANT}: is not a key; name each with --variant 'NAME: KEY=VALUE'")
        for key in self.keys:
            if key in self._overrides or any(key in settings for settings in variants.values()):
                raise InputError(f"--vary {key}: is also fixed, by --set, --days or --variant; keep one of them")

    def _needs_whole(self, key: str, span: Span) -> bool:
        """Whether a key takes only whole numbers, which the schema tells when it is offered a half."""
        if not (span.first.is_integer() and span.last.is_integer()):
            return False
        probe = {name: _first(values) for name, values in self.keys.items()}
        probe[key] = min(span.first, span.last) + 0.5
        return "whole number" in str(self.case(probe).error)

    def _document(self, values: Mapping[str, Any]) -> Document:
        """Tables are set before the keys inside them, so that a varied table does not wipe out a fixed key."""
        varied = {key: value for key, value in values.items() if key != VARIANT}
        variant = self._variants[values.get(VARIANT, BASE)]
        removed = [key for key, value in varied.items() if value is None]
        document = self.document
        later = list(varied.items())
        for key, value in (*self._overrides.items(), *variant.items()):
            if any(_under(key, parent) for parent in varied):
                later.append((key, value))
            else:
                document = document.changed({key: value})
        for key, value in sorted(later, key=lambda pair: pair[0].count(".")):
            if key in removed:
                # It may be absent already. A mistyped key is caught by its other values.
                with suppress(InputError):
                    document = document.changed({key: None})
            elif not any(_under(key, parent) for parent in removed):
                document = document.changed({key: plain(value)})
        if self._agent_classes:
            self._groups_seen |= dict.fromkeys(group_names(document))
            document = with_agent_classes(document, self._agent_classes)
        return document

    def case(self, values: Mapping[str, Any]) -> Case:
        labels = {key: self._label(value) for key, value in values.items()}
        try:
            document = self._document(values)
            spec = validate_study(document) if self.is_study else sized_scenario(document, self._progress)
        except (InputError, CheckError) as error:
            return Case(dict(values), labels, None, None, error)
        return Case(dict(values), labels, spec, digest(spec))

    def grid(self, seeds: int, steps: int | None = None) -> list[Case]:
        """Every combination. A range that gives no number of steps takes `steps`."""
        levels = {}
        for key, values in self.keys.items():
            if isinstance(values, Span):
                if not (count := values.steps or steps):
                    cure = "add its number of steps, as in 0..1:5, or give --samples N or --target"
                    raise InputError(f"--vary {key}: is a range; {cure}")
                values = values.spaced(count)
            levels[key] = values
        _check_size(math.prod(map(len, levels.values())), seeds)
        settings = [dict(zip(levels, row, strict=True)) for row in itertools.product(*levels.values())]
        return self._checked(settings, levels)

    def hypercube(self, samples: int, seeds: int) -> list[Case]:
        """The unchanged case, then each variant at the same `samples` points, one in each slice of every range."""
        from scipy.stats import qmc

        keys = {key: values for key, values in self.keys.items() if key != VARIANT}
        if not keys or any(span.steps for span in self.spans.values()):
            raise InputError("--samples: needs keys to sample, with no number of steps, such as --vary KEY=LOW..HIGH")
        # The ranking fits a constant and a term for each range or further level, and needs one point to spare.
        least = 2 + sum(1 if isinstance(values, Span) else len(values) - 1 for values in keys.values())
        if samples < least:
            raise InputError(f"--samples is {samples}; telling these keys' effects apart takes at least {least}")
        _check_size(samples * len(self._variants), seeds)
        shares = qmc.LatinHypercube(len(keys), optimization="random-cd" if samples <= 200 else None, seed=0)
        points = [
            {key: _pick(values, share, samples) for (key, values), share in zip(keys.items(), row, strict=True)}
            for row in shares.random(samples).tolist()
        ]
        named = [{VARIANT: name} for name in self._variants] if VARIANT in self.keys else [{}]
        levels = {key: values for key, values in self.keys.items() if isinstance(values, list)}
        sampled = self._checked([variant | point for variant in named for point in points], levels)
        return [self.case(named[0]), *sampled]

    def _checked(self, settings: Sequence[dict[str, Any]], levels: Mapping[str, Sequence[Any]]) -> list[Case]:
        """A value that is refused in every case is a mistake. One that only clashes with another makes a failed run."""
        cases: list[Case] = []
        for values in settings:
            self._progress("Checking the cases", len(cases), len(settings))
            cases.append(self.case(values))
        if self._groups_seen:  # A variant may add or remove a group, so it need only be in one case.
            check_group_names(self._agent_classes, self._groups_seen)
        if any(case.error for case in cases):
            groups = [[c for c in cases if c.values[key] == value] for key in levels for value in levels[key]]
            for group in (*groups, cases):
                if group and all(isinstance(case.error, InputError) for case in group):
                    raise InputError(str(group[0].error))
        return cases


def _first(values: Span | Sequence[Any]) -> Any:
    if not isinstance(values, Span):
        return values[0]
    return int(values.first) if values.first.is_integer() else values.first


def _pick(values: Span | Sequence[Any], share: float, samples: int) -> Any:
    if not isinstance(values, Span):
        return values[int(share * len(values))]
    if values.whole:
        lowest = int(min(values.first, values.last))
        count = abs(values.last - values.first) + 1
        return lowest + int(share * count)
    return values.at(share, samples)


def _check_size(cases: int, seeds: int) -> None:
    if cases * seeds > MOST_RUNS:
        cure = "use fewer values or seeds, or sample with --samples"
        raise InputError(f"the sweep has {cases * seeds:,} runs; the limit is {MOST_RUNS:,}, so {cure}")
