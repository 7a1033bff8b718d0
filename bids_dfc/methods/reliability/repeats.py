"""Which of a subject's runs or sessions are its repeats."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from bids_dfc.errors import DataError
from bids_dfc.group.cohort import Cohort
from bids_dfc.grouping import grouped
from bids_dfc.io.names import RUN_ENTITIES, join_entities
from bids_dfc.methods.reliability.definitions import ReliabilityOptions
from bids_dfc.stats.group.subjects import Row, RunValues, SubjectRuns
from bids_dfc.stats.reliability import FEWEST_SUBJECTS


@dataclass(frozen=True)
class Design:
    """The repeats in one ``session``, or across all. ``repeats`` has ``count`` names by subject."""

    across: str
    session: str | None
    count: int
    repeats: dict[str, list[str]]
    left_out: list[str]

    def sample(self, runs: Iterable[RunValues]) -> SubjectRuns:
        """A row for each subject and repeat, with the repeat's number in place of a session."""
        cells = grouped(runs, lambda run: _place(run.entities, self.across))
        return {
            Row(subject, (str(number),)): [(1, cells[self.session, subject, name])]
            for subject, names in self.repeats.items()
            for number, name in enumerate(names)
            if (self.session, subject, name) in cells
        }


def designs(cohort: Cohort) -> list[Design]:
    """One for ``ses``; for ``run``, one in each session. Raises if none has enough subjects."""
    across = str(cohort.settings[ReliabilityOptions].reliability)
    places = {_place(run.entities, across) for run in cohort.runs.values()}
    found = [
        _design(across, session, own)
        for session, own in grouped(sorted(places, key=str), lambda place: place[0]).items()
    ]
    if (most := max(len(design.repeats) for design in found)) < FEWEST_SUBJECTS:
        what, other = ("runs in a session", "ses") if across == "run" else ("sessions", "run")
        raise DataError(
            f"{cohort.where}: --reliability {across} needs {FEWEST_SUBJECTS} subjects with two "
            f"{what} or more, and has {most}.",
            f"Add subjects, try --reliability {other}, or choose another task with --task-label.",
        )
    return found


def _place(entities: Mapping[str, str], across: str) -> tuple[str | None, str, str]:
    """A run's design, subject and repeat."""
    if across == "ses":
        return None, entities["sub"], join_entities({"ses": entities.get("ses")})
    name = join_entities({key: entities.get(key) for key in RUN_ENTITIES[3:]})
    return entities.get("ses"), entities["sub"], name


def _design(across: str, session: str | None, places: list[tuple[str | None, str, str]]) -> Design:
    """Who has more than the commonest number gives those that most others have too."""
    by_subject, having = grouped(places, lambda own: own[1]), Counter(own[2] for own in places)
    counts = Counter(len(own) for own in by_subject.values() if len(own) > 1)
    count, repeats = max(sorted(counts), key=counts.__getitem__, default=2), {}
    for subject, own in by_subject.items():
        names = sorted((name for *_, name in own), key=_natural)
        if len(names) >= count:
            repeats[subject] = sorted(sorted(names, key=lambda n: -having[n])[:count], key=_natural)
    return Design(across, session, count, repeats, sorted(by_subject.keys() - repeats))


def _natural(name: str) -> str:
    """So that run-2 comes before run-10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)
