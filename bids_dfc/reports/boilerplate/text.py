"""Gathers the paragraphs of the methods that ran."""

from collections.abc import Iterator

from bids_dfc.io.derivatives.records import differences
from bids_dfc.reports.boilerplate.document import Methods
from bids_dfc.reports.group.source import GroupSource
from bids_dfc.reports.source import Source
from bids_dfc.reports.words import counted, listed
from bids_dfc.settings.option import flag


def participant_methods(source: Source) -> Methods:
    methods = Methods()
    for heading, sentences in (("Data and software", _software), *source.report.paragraphs):
        methods.add(heading, sentences(source, methods))
    return methods


def group_methods(source: GroupSource) -> Methods:
    """The text of the runs that entered the group, and then of the group level."""
    methods = participant_methods(source.runs)
    for heading, sentences in source.report.group_paragraphs:
        methods.add(heading, sentences(source, methods))
    return methods


def methods_name(group_name: str) -> str:
    return f"methods-group-{group_name}"


def results_name(group_name: str) -> str:
    return f"results-group-{group_name}"


def _software(source: Source, methods: Methods) -> Iterator[str]:
    versions = listed(sorted({record.version for record in source.records}))
    yield (
        f"We analysed {counted(len(source.run_names), 'run')} of "
        f"{counted(len(source.subjects), 'participant')} with bids-dfc {versions}, which is built "
        f"on Nipype {methods.cite('gorgolewski2011')}."
    )
    mixed = {name for r in source.records for name in differences(r.settings, source.settings)}
    if mixed:
        yield (
            f"CAUTION: the runs differ in {listed(map(flag, sorted(mixed)))}, so this text does "
            "not hold for all of them."
        )
    for step in sorted(source.steps):
        n_runs = len({record.run_name for record in source.records if record.step == step})
        if n_runs < len(source.run_names):
            yield f"The {step.replace('_', ' ')} analysis covers {n_runs} of these runs."
