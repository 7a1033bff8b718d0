"""What a step works on: a run, a cohort or a page."""

import hashlib
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from bids_dfc.errors import Bearing, Caution
from bids_dfc.io.derivatives.results import Result, Results
from bids_dfc.pipeline.catalogue import Catalogue
from bids_dfc.pipeline.steps import Need, Step


@dataclass(frozen=True, kw_only=True, eq=False)
class Job:
    """For a step, ``results`` are the files that it needs, and ``cautions`` what it warned of."""

    catalogue: Catalogue
    results: Results = field(default_factory=Results)
    threads: int = 1
    memory_gb: float = 2.0
    cautions: list[Caution] = field(default_factory=list)

    @property
    def where(self) -> str:
        """Names the job in messages."""
        raise NotImplementedError

    def warn(self, *texts: str, bears_on: Bearing | None = None) -> None:
        """The one way out for a step's warnings: to the terminal, the record and the page."""
        for text in texts:
            if (caution := Caution(self.where, text, bears_on)) not in self.cautions:
                self.cautions.append(caution)

    def select(self, ending: str, **entities: str | None) -> list[Result]:
        return self.results.select(ending, **entities)

    def needed(self, need: Need) -> list[Result]:
        return self.select(need.ending, **({"meas": need.measure} if need.measure else {}))

    def seen_by(self, step: Step) -> Self:
        needed = Results(result for need in step.needs for result in self.needed(need))
        return replace(self, results=needed, cautions=[])

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.where})"  # nipype hashes and logs its inputs' repr

    def __deepcopy__(self, memo: object) -> Self:
        return self  # nipype copies every node several times


def seeded_rng(seed: int, *names: object) -> np.random.Generator:
    """A generator that depends on the seed and the names alone, in any process."""
    digest = hashlib.sha256("/".join(map(str, names)).encode()).digest()
    return np.random.default_rng([seed, *digest])
