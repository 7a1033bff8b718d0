"""Which of a subject's runs or sessions are its repeats."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from bids_dfc.errors import DataError
from bids_dfc.group.cohort import Cohort
from bids_dfc.group.covariates import subject_list
from bids_dfc.grouping import grouped
from bids_dfc.io.names import join_entities, scan_name
from bids_dfc.methods.reliability.definitions import ReliabilityOptions
from bids_dfc.stats.group.subjects import Row, RunValues, SubjectRuns
from bids_dfc.stats.reliability import FEWEST_SUBJECTS


class _Place(NamedTuple):
    """Where a run stands: the session of its design, if each has one, and which repeat it is."""

    session: str | None
    subject: str
    repeat: str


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
        cells: Mapping[tuple, list[RunValues]] = grouped(
            runs, lambda run: _place(run.entities, self.across)
        )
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
    by_session = grouped(sorted(places, key=str), lambda place: place.session)
    planned = [_design(across, session, by_session[session]) for session in by_session]
    best = max(planned, key=lambda design: len(design.repeats))
    if len(best.repeats) < FEWEST_SUBJECTS:
        what, other = ("runs in a session", "ses") if across == "run" else ("sessions", "run")
        cause = (
            f"{cohort.where}: --reliability {across} needs {FEWEST_SUBJECTS} subjects with two "
            f"{what} or more, and has {len(best.repeats)}."
        )
        if best.left_out:
            cause += f" With too few: {subject_list(best.left_out)}."
        if any("rec" in run.entities for run in cohort.runs.values()):
            cause += " Reconstructions of one scan (rec-) are no repeats."
        remedy = (
            f"Add subjects, try --reliability {other}, or choose another task with --task-label."
        )
        raise DataError(cause, remedy)
    return planned


def _place(entities: Mapping[str, str], across: str) -> _Place:
    """The reconstructions of one scan share a place, and so are averaged."""
    if across == "ses":
        return _Place(None, entities["sub"], join_entities({"ses": entities.get("ses")}))
    in_session = {key: entities[key] for key in entities.keys() - {"sub", "ses", "task"}}
    return _Place(entities.get("ses"), entities["sub"], scan_name(in_session))


def _design(across: str, session: str | None, places: list[_Place]) -> Design:
    """Who has more than the commonest number gives those that most others have too."""
    by_subject = grouped(places, lambda place: place.subject)
    having = Counter(place.repeat for place in places)
    counts = Counter(len(of_subject) for of_subject in by_subject.values() if len(of_subject) > 1)
    count, repeats = max(sorted(counts), key=counts.__getitem__, default=2), {}
    for subject, of_subject in by_subject.items():
        names = sorted((place.repeat for place in of_subject), key=_natural)
        if len(names) >= count:
            repeats[subject] = sorted(sorted(names, key=lambda n: -having[n])[:count], key=_natural)
    return Design(across, session, count, repeats, sorted(by_subject.keys() - repeats))


def _natural(name: str) -> str:
    """So that run-2 comes before run-10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), name)
