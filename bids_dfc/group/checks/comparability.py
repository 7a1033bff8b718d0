"""Refuses a cohort whose runs cannot be pooled, and says how the others differ."""

from collections.abc import Iterator

import numpy as np

from bids_dfc.errors import Bearing, DataError
from bids_dfc.group.checks.acquisition import write_acquisition
from bids_dfc.group.checks.provenance import Provenance, fact_names, runs_by_fact
from bids_dfc.group.cohort import Cohort
from bids_dfc.grouping import grouped
from bids_dfc.io.derivatives.relmat_file import read_header
from bids_dfc.io.derivatives.results import Result
from bids_dfc.io.derivatives.signals_file import read_signals
from bids_dfc.io.derivatives.tsv import read_columns
from bids_dfc.io.derivatives.writer import Writer
from bids_dfc.io.names import join_entities, merged_names, scan_name
from bids_dfc.io.tables.table import some
from bids_dfc.pipeline.steps import Work
from bids_dfc.reports.words import listed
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
        cohort.warn(*pooled, *_duplicated_regions(cohort), bears_on=Bearing())
        cohort.warn(*_merged_names(cohort), *_repeated_scans(cohort))
        cohort.warn(*_gaps(cohort), *_false_rest(cohort))
        made = Provenance.of(cohort.output_dir, cohort.runs, cohort.entities.get("atlas", ""))
        write_acquisition(cohort, out.described({"Mixed": mixed, "Provenance": vars(made)}))


def mixtures(cohort: Cohort) -> dict[str, str]:
    """By its name in ``--allow-mixed``, a sentence on each fact that differs between the runs."""
    sentences: dict[str, list[str]] = {}
    for fact, by_value in runs_by_fact(cohort.runs, cohort.entities.get("atlas", "")).items():
        if len(by_value) > 1:
            name, words = fact_names(fact)
            values = (f"{value} in {some(runs, 3)}" for value, runs in by_value.items())
            sentences.setdefault(name, []).append(f"{words} is {'; '.join(values)}.")
    return {name: " ".join(sentences[name]) for name in sentences}


def _merged_names(cohort: Cohort) -> Iterator[str]:
    named = [(run.entities, run.names) for run in cohort.runs.values() if run.names is not None]
    for clash in merged_names(named):
        yield f"{clash} They were taken for one. If they are two, rename one in the input."


def _repeated_scans(cohort: Cohort) -> Iterator[str]:
    """One measurement that is here as several runs."""
    by_scan = grouped(cohort.runs.values(), lambda run: scan_name(run.entities))
    if repeated := [scan for scan, runs in by_scan.items() if len(runs) > 1]:
        yield (
            f"Several reconstructions (rec-) are here of {some(repeated, 3)}. They are averaged, "
            "and are no repeats for reliability, but each adds its frames and minutes. To keep "
            "one, give the participant level a --bids-filter-file and a new output folder."
        )
    known = [run for run in cohort.runs.values() if run.data_checksum]
    for runs in grouped(known, lambda run: run.data_checksum).values():
        if len({run.sources[0] for run in runs}) > 1:  # one file may hold several runs, joined
            names = some([join_entities(run.entities) for run in runs])
            yield f"The data files of {names} are copies of each other, and each counts as a run."


def _duplicated_regions(cohort: Cohort) -> Iterator[str]:
    """Releases up to 0.2.0 kept them."""
    holders = [
        f"{result.run_name} ({some(duplicates, 1)})"
        for result in cohort.select("signals.h5")
        if (duplicates := read_signals(result.path).extracted.described_duplicates())
    ]
    if holders:
        yield (
            f"Two regions hold the same signal in {some(holders)}. Their correlation of 1 "
            "outweighs all others at that edge. Rerun the participant level with --overwrite, "
            "which makes the repeat n/a."
        )


def _gaps(cohort: Cohort) -> Iterator[str]:
    """A run without a measure that its subject's other runs have, as a killed job leaves it."""
    for results in grouped(
        cohort.results, lambda r: (r.entities["sub"], r.entities.get("ses"))
    ).values():
        kinds = {
            (r.run_name, r.entities["meas"], r.ending) for r in results if "meas" in r.entities
        }
        for run in sorted({result.run_name for result in results}):
            if lacking := sorted({meas for _, meas, end in kinds if (run, meas, end) not in kinds}):
                yield f"{run} lacks {listed(lacking)} results. Rerun the participant level for it."


def _false_rest(cohort: Cohort) -> Iterator[str]:
    """Release 0.1.0 called windows of brief trials rest."""
    tables = cohort.select("windows.tsv")
    older = [table for table in tables if cohort.runs[table.run_name].pipeline is None]
    for table in older:
        rest = table.metadata["Conditions"].keys() - table.blocks.keys()
        durations_s = np.concatenate([[], *(each.duration_s for each in table.blocks.values())])
        columns = read_columns(table.path) if (durations_s < BRIEF_TRIAL_S).any() else {}
        if any(np.any(columns.get(f"cond_{label}")) for label in rest):
            yield (
                "bids-dfc 0.1.0 took windows of brief trials for rest, so the results of that "
                "condition may be wrong. Rerun the participant level with --overwrite."
            )


def _require_same_regions(cohort: Cohort) -> None:
    """Names the runs that depart from most."""
    by_names = grouped(cohort.select("timeseries.tsv"), lambda result: read_header(result.path))
    if len(by_names) < 2:
        return
    usual, *others = sorted(by_names, key=lambda names: -len(by_names[names]))
    unshared = sorted(set(usual) ^ set(others[0]))
    how = f"only one has {some(unshared)}" if unshared else "their order differs"
    departing = some([result.run_name for names in others for result in by_names[names]], 10)
    raise DataError(
        f"Its regions are not those of {by_names[usual][0].run_name}: {how}.",
        "Give every run the same regions and rerun the participant level, or leave out with "
        f"--participant-label those that differ: {departing}. Tables that lack a region need the "
        "atlas's whole table in --atlas-labels.",
        by_names[others[0]][0].path,
    )


def _require_same_names(cohort: Cohort) -> None:
    """Names that differ only in their signs or letter case get their file labels run by run."""
    by_label: dict[tuple[str, str], tuple[str, str]] = {}
    by_name: dict[tuple[str, str], tuple[str, str]] = {}
    for result in cohort.results:
        for (key, label), name in _real_names(result).items():
            first_name, named_in = by_label.setdefault((key, label), (name, result.run_name))
            first_label, labelled_in = by_name.setdefault((key, name), (label, result.run_name))
            if name != first_name:
                cause = f"{key}-{label} is {name!r} here, and {first_name!r} in {named_in}."
            elif label != first_label:
                cause = f"{name!r} is {key}-{label} here, and {key}-{first_label} in {labelled_in}."
            else:
                continue
            option = "--conditions" if key == "cond" else "--contrasts"
            raise DataError(
                cause,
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
