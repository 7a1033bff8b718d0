"""The node of a step that works on one run: it publishes its files with a record of them."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path

from bids_dfc.interfaces.node import SOFTWARE, StepNode
from bids_dfc.io.derivatives.records import Record, fingerprint, run_records
from bids_dfc.io.derivatives.resolved import OWN_FILE
from bids_dfc.io.derivatives.reuse import take_equal
from bids_dfc.io.derivatives.staging import publish, staging_folder
from bids_dfc.io.derivatives.writer import Writer
from bids_dfc.pipeline.run_job import RunJob
from bids_dfc.pipeline.steps import Step, with_parents
from bids_dfc.version import FORMAT_VERSION, LEAN_FORMAT, __version__

_LONG = ("Checksums", "CensoredVolumes", "Confounds")
_BULKY = {"dynamics.h5", "graph.h5"}


class RunNode(StepNode[RunJob]):
    def perform(self, job: RunJob) -> list[Path]:
        wanted, other = expected_record(self.step, job), job.done_in.get(self.step.name)
        with staging_folder(job.output_dir, wanted) as folder:
            record = (other and take_equal(other, wanted, folder)) or self._make(
                job, wanted, folder
            )
            publish(job.output_dir, folder, record, job.settings.running.overwrite)
        job.warn(*record.warnings)  # those of a step that was done in another folder, too
        return record.paths(job.output_dir)

    def _make(self, job: RunJob, wanted: Record, folder: Path) -> Record:
        work = self.step.work()
        record = replace(wanted, resolved=work.resolve(job))
        sources = [job.run.source_uri(path) for path in job.run.files]
        sidecar = {key: value for key, value in record.resolved.items() if key != "Checksums"}
        sidecar |= {
            "Sources": sources,
            "Settings": record.settings,
            **self._upstream(job),
            **SOFTWARE,
        }
        out = Writer(folder, job.run.entities, sidecar)
        work.check(job)
        files = tuple(self.write(replace(job, settings=job.settings.only(record.settings)), out))
        return replace(record, files=files, warnings=tuple(each.text for each in job.cautions))

    def _upstream(self, job: RunJob) -> dict[str, object]:
        """What the steps before this one resolved, less the long lists of their own sidecars."""
        stored = run_records(job.output_dir, job.run.entities)
        earlier = [stored[s.name] for s in with_parents([self.step])[:-1] if s.name in stored]
        resolved = {
            record.step: {key: value for key, value in record.resolved.items() if key not in _LONG}
            for record in earlier
            if record.resolved
        }
        return {"ResolvedBefore": resolved} if resolved else {}


def expected_record(step: Step, job: RunJob) -> Record:
    """The record that a step would leave, less its files."""
    names = step.all_options()
    settings, preset = job.settings.plain(names), job.settings.preset
    is_lean = job.settings.running.is_lean and not _BULKY.isdisjoint(step.makes)
    return Record(
        job.run.entities,
        step.name,
        settings,
        input_fingerprints(job, names),
        preset,
        version=__version__,
        format_version=LEAN_FORMAT if is_lean else FORMAT_VERSION,
        store="lean" if is_lean else "full",
    )


def input_fingerprints(job: RunJob, names: Collection[str]) -> dict[str, str]:
    """By role: the fingerprint of the run, and of the files that the options ``names`` name."""
    inputs = {role: value for role, value in job.fingerprints.items() if role in ("run", *names)}
    for name, value in sorted(job.settings.values(names).items()):
        items = (
            getattr(item, "path", item) for item in (value if isinstance(value, tuple) else [value])
        )
        if asked := [item for item in items if isinstance(item, Path)]:
            paths = list(map(job.run.own, asked))
            prefix = OWN_FILE if paths != asked else ""
            inputs[f"{name} file"] = prefix + fingerprint(paths)
    return inputs
