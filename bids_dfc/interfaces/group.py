"""The node of a step of the group level."""

import shutil
from dataclasses import replace
from pathlib import Path

from nipype.interfaces.base import Bunch

from bids_dfc.group.cohort import GroupJob
from bids_dfc.group.results import Ledger
from bids_dfc.interfaces.node import SOFTWARE, StepNode
from bids_dfc.io.derivatives.writer import Writer
from bids_dfc.io.names import join_entities
from bids_dfc.pipeline.steps import Step
from bids_dfc.settings.group import Group
from bids_dfc.stopping import raise_if_stopped


def finished_mark(job: GroupJob, step: Step) -> Path:
    """An empty folder, by which even a step whose worker was killed is known to be missing."""
    return job.folder / f".{join_entities(job.entities)}.{step.name}.finished"


class GroupNode(StepNode[GroupJob]):
    """Besides its files it gives a ledger, also if it fails, and is given those of earlier steps.

    The writer starts with an unset ``ses``: ``out.named(ses=...)`` puts it first in the name.
    """

    def _run_interface(self, runtime: Bunch) -> Bunch:
        self._results["ledger"] = Ledger(self.inputs.job.where, self.step.name, is_finished=False)
        return super()._run_interface(runtime)

    def perform(self, job: GroupJob) -> list[Path]:
        settings = job.settings.plain(job.settings.of_level("group") | {"random_seed"})
        shared = {"Sources": sorted(job.runs), "Settings": settings, **SOFTWARE}
        # Hidden until the step ends well, so that a failure publishes no half-written file.
        unfinished = job.folder / f".{join_entities(job.entities)}.{self.step.name}"
        shutil.rmtree(unfinished, ignore_errors=True)
        unfinished.mkdir(parents=True)
        earlier = [value for value in self.inputs.trait_get().values() if isinstance(value, Ledger)]
        job = replace(
            job,
            settings=job.settings.only({*self.step.all_options(), *Group.options, "random_seed"}),
            ledger=Ledger(job.where, self.step.name, cautions=job.cautions),
            earlier=sorted(earlier, key=lambda ledger: (ledger.cohort, ledger.step)),
        )
        names = self.write(job, Writer(unfinished, {"ses": None, **job.entities}, shared))
        raise_if_stopped()
        files = [(unfinished / name).replace(job.folder / name) for name in names]
        unfinished.rmdir()
        finished_mark(job, self.step).mkdir(exist_ok=True)
        job.ledger.files = files
        self._results["ledger"] = job.ledger
        return files
