"""How a cohort's runs were made: what must agree within one study, and between two."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bids_dfc.io.derivatives.records import run_records
from bids_dfc.io.derivatives.resolved import ResolvedRun
from bids_dfc.io.derivatives.results import results_of, typed_names
from bids_dfc.settings import SHARED, options_of
from bids_dfc.settings.option import flag

_FACTS = {
    "Atlas": ("atlas", "The content of the atlas files"),
    "Denoising": ("denoising", "The denoising"),
    "EarlierDenoising": ("denoising", "The earlier pipeline's denoising"),
    "Input": ("input", "The input"),
    "Pipeline": ("input", "The input's pipeline"),
}
_OF_A_MEASURE = ("relmat.tsv", "dynamics.h5", "dynamics.nii.gz")


def runs_by_fact(runs: Mapping[str, ResolvedRun], atlas: str) -> dict[str, dict[str, list[str]]]:
    """For each fact, the runs that have each value of it. Those that recorded none are not in."""
    by_fact: dict[str, dict[str, list[str]]] = {}
    for name, run in runs.items():
        facts = {
            "Atlas": run.atlases.get(atlas),
            "Denoising": run.denoising,
            "EarlierDenoising": run.earlier_denoising,
            "Input": run.inputs.get(atlas),
            "Pipeline": run.pipeline,
        }
        # Maps have no atlas: their regions come from the files of their options, such as seeds.
        if not atlas:
            options = sorted(run.option_files.keys() - options_of(*SHARED))
            facts |= {option: run.option_files[option] for option in options}
        for fact, value in facts.items():
            if value is not None:
                by_fact.setdefault(fact, {}).setdefault(value or "none", []).append(name)
    return by_fact


def fact_names(fact: str) -> tuple[str, str]:
    """Its name in ``--allow-mixed``, and in a sentence."""
    return _FACTS.get(fact) or ("atlas", f"The content of {flag(fact)}")


@dataclass(frozen=True)
class Provenance:
    """What a group folder keeps of a cohort's records, for other studies to be held against.

    ``facts`` has all values of each. ``names`` are those behind labels such as ``cond-a``.
    """

    facts: dict[str, list[str]]
    settings: dict[str, Any]
    tr_s: list[float]
    window_s: list[float]
    names: dict[str, str]

    @classmethod
    def of(cls, output_dir: Path, runs: Mapping[str, ResolvedRun], atlas: str) -> "Provenance":
        records = [
            record
            for run in runs.values()
            for record in run_records(output_dir, run.entities).values()
        ]
        results = results_of(output_dir, records)
        return cls(
            {fact: sorted(values) for fact, values in runs_by_fact(runs, atlas).items()},
            {name: value for record in records for name, value in record.settings.items()},
            _distinct(run.tr_s for run in runs.values()),
            _distinct(run.window_volumes * run.tr_s for run in runs.values()),
            {
                f"{key}-{label}": name
                for key in ("cond", "contrast")
                for label, name in typed_names(results, key).items()
            },
        )


def options_behind(
    entities: Mapping[str, str], output_dir: Path, runs: Iterable[ResolvedRun]
) -> set[str]:
    """Those of a measure's step. A measure that no run has stored is of the cleaned signals."""
    wanted = {key: entities.get(key) for key in ("atlas", "seed", "meas")}
    of_cleaning: set[str] = set()
    for run in runs:
        for record in run_records(output_dir, run.entities).values():
            files = results_of(output_dir, [record])
            if any(files.select(ending, **wanted) for ending in _OF_A_MEASURE):
                return set(record.settings)
            if files.select("timeseries.tsv", meas=None):
                of_cleaning = set(record.settings)
    return of_cleaning


def _distinct(seconds: Iterable[float]) -> list[float]:
    """Without the unknown."""
    return sorted({round(value, 3) for value in seconds if value > 0})
