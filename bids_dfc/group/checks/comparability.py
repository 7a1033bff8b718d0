"""Refuses a cohort whose runs cannot be pooled, and says how the others differ."""

from collections.abc import Iterator

import numpy as np

from bids_dfc.errors import Bearing, DataError
from bids_dfc.group.checks.acquisition import write_acquisition
from bids_dfc.group.cohort import Cohort
from bids_dfc.grouping import grouped
from bids_dfc.io.derivatives.relmat_file import read_header
from bids_dfc.io.derivatives.results import Result
from bids_dfc.io.derivatives.tsv import read_columns
from bids_dfc.io.derivatives.writer import Writer
from bids_dfc.io.tables.table import some
from bids_dfc.pipeline.steps import Work
from bids_dfc.reports.words import listed
from bids_dfc.settings import SHARED, options_of
from bids_dfc.settings.option import flag
from bids_dfc.signals.masks import BRIEF_TRIAL_S


class Comparability(Work[Cohort]):
    def check(self, cohort: Cohort) -> None:
        _require_same_regions(cohort)
        _require_same_names(cohort)
        allowed = cohort.settings.group.allow_mixed
        if refused := {name: how for name, how in mixtures(cohort).items() if name not in allowed}:
            raise DataError(
                f"{cohort.where}: these runs are not comparable. {' '.join(refused.values())}",
                "Make them alike and rerun the participant level, leave some out, or pool them all "
                f"the same with --allow-mixed {' '.join(refused)}.",
            )

    def write(self, cohort: Cohort, out: Writer) -> None:
        mixed = mixtures(cohort)
        pooled = [f"Pooled under --allow-mixed. {how}" for how in mixed.values()]
        cohort.warn(*pooled, bears_on=Bearing())
        cohort.warn(*_gaps(cohort), *_false_rest(cohort))
        write_acquisition(cohort, out.described({"Mixed": mixed}))


def mixtures(cohort: Cohort) -> dict[str, str]:
    """By its name in ``--allow-mixed``, a sentence on each fact that differs between the runs."""
    label, runs = cohort.entities.get("atlas", ""), cohort.runs.values()
    facts = [
        ("atlas", "The content of the atlas files", [run.atlases.get(label) for run in runs]),
        ("denoising", "The denoising", [run.denoising for run in runs]),
        ("denoising", "The earlier pipeline's denoising", [run.earlier_denoising for run in runs]),
        ("input", "The input", [run.inputs.get(label) for run in runs]),
        ("input", "The input's pipeline", [run.pipeline for run in runs]),
    ]
    # Maps have no atlas: their regions come from the files of their own options, such as seeds.
    named = {option for run in runs for option in run.option_files if not label}
    facts += [
        ("atlas", f"The content of {flag(option)}", [run.option_files.get(option) for run in runs])
        for option in sorted(named - options_of(*SHARED))
    ]
    found: dict[str, str] = {}
    for name, subject, of_runs in facts:
        by_value = grouped(cohort.runs, dict(zip(cohort.runs, of_runs, strict=True)).get)
        by_value.pop(None, None)
        if len(by_value) > 1:
            values = (f"{value or 'none'} in {some(own, 3)}" for value, own in by_value.items())
            found[name] = f"{found.get(name, '')} {subject} is {'; '.join(values)}.".lstrip()
    return found


def _gaps(cohort: Cohort) -> Iterator[str]:
    """A run without a measure that its subject's other runs have, as a killed job leaves it."""
    for results in grouped(
        cohort.results, lambda r: (r.entities["sub"], r.entities.get("ses"))
    ).values():
        kinds = {
            (r.run_name, r.entities["meas"], r.ending) for r in results if "meas" in r.entities
        }
        for run in sorted({result.run_name for result in results}):
            if lacking := sorted({own[1] for own in kinds if (run, *own[1:]) not in kinds}):
                yield f"{run} lacks {listed(lacking)} results. Rerun the participant level for it."


def _false_rest(cohort: Cohort) -> Iterator[str]:
    """Release 0.1.0 called windows of brief trials rest."""
    older = [
        own for own in cohort.select("windows.tsv") if cohort.runs[own.run_name].pipeline is None
    ]
    for table in older:
        rest = table.metadata["Conditions"].keys() - table.blocks.keys()
        durations_s = np.concatenate([[], *(own.duration_s for own in table.blocks.values())])
        columns = read_columns(table.path) if (durations_s < BRIEF_TRIAL_S).any() else {}
        if any(np.any(columns.get(f"cond_{label}")) for label in rest):
            yield (
                "bids-dfc 0.1.0 took windows of brief trials for rest, so the results of that "
                "condition may be wrong. Rerun the participant level with --overwrite."
            )


def _require_same_regions(cohort: Cohort) -> None:
    series = cohort.select("timeseries.tsv")
    expected = read_header(series[0].path) if series else ()
    for result in series[1:]:
        if (names := read_header(result.path)) != expected:
            unshared = sorted(set(names) ^ set(expected))
            how = f"only one has {some(unshared)}" if unshared else "their order differs"
            raise DataError(
                f"Its regions are not those of {series[0].run_name}: {how}.",
                "Give every run the same regions and rerun the participant level, or leave this "
                "subject out with --participant-label. Tables that lack a region need the atlas's "
                "whole table in --atlas-labels.",
                result.path,
            )


def _require_same_names(cohort: Cohort) -> None:
    """Names that differ only in their signs get their file labels run by run."""
    seen: dict[tuple[str, str], tuple[str, Result]] = {}
    for result in cohort.results:
        for (key, label), name in _real_names(result).items():
            first, other = seen.setdefault((key, label), (name, result))
            if name != first:
                option = "--conditions" if key == "cond" else "--contrasts"
                raise DataError(
                    f"{key}-{label} is {name!r} here, and {first!r} in {other.run_name}.",
                    f"Spell each condition one way in the events, or give names with {option}, "
                    "and rerun the participant level.",
                    result.path,
                )


def _real_names(result: Result) -> dict[tuple[str, str], str]:
    """By entity and label, from the few sidecars that between them hold every name."""
    if result.ending.startswith(("windows.", "dynamics.")):
        conditions = result.metadata.get("Conditions", {})
        return {("cond", label): name for label, name in conditions.items()}
    if result.entities.get("stat") != "effect":
        return {}
    return {
        (key, result.entities[key]): result.metadata[field]
        for key, field in (("cond", "Condition"), ("contrast", "Contrast"))
        if key in result.entities and result.metadata.get(field)
    }
