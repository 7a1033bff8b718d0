"""What the methods add to the drafts and pages. The command's start-up does not load these."""

from dataclasses import replace
from types import ModuleType

from bids_dfc.group import report as group_report
from bids_dfc.pipeline.preparation import report as preparation_report
from bids_dfc.reports.contents import Report, WholeReport
from bids_dfc.workflows import registry


def whole_report(figures: bool = False) -> WholeReport:
    """The ``REPORT`` of each method's one file, or of its ``report`` and ``figures`` modules."""
    modules = [*registry.REGISTERED, *_text_modules(), *(_figure_modules() if figures else ())]
    parts = [preparation_report.REPORT, group_report.REPORT]
    for method in registry.REGISTERED:
        inside = (
            module for module in modules if f"{module.__name__}.".startswith(f"{method.__name__}.")
        )
        parts += [module.REPORT for module in inside if hasattr(module, "REPORT")]
    if figures:
        parts = list(map(_with_course_sections, parts))
    return WholeReport.of(parts, registry.catalogue().glossary, registry.remake)


def _with_course_sections(part: Report) -> Report:
    from bids_dfc.reports.subject.courses import course_section

    return replace(part, sections=[*part.sections, *map(course_section, part.courses)])


def _text_modules() -> list[ModuleType]:
    from bids_dfc.methods.cast import report as cast
    from bids_dfc.methods.edge import report as edge
    from bids_dfc.methods.fcd import report as fcd
    from bids_dfc.methods.gppi import report as gppi
    from bids_dfc.methods.granger import report as granger
    from bids_dfc.methods.graph import report as graph
    from bids_dfc.methods.maps import report as maps
    from bids_dfc.methods.multilayer import report as multilayer
    from bids_dfc.methods.multiverse import report as multiverse
    from bids_dfc.methods.phase import report as phase
    from bids_dfc.methods.prediction import report as prediction
    from bids_dfc.methods.reliability import report as reliability
    from bids_dfc.methods.replication import report as replication
    from bids_dfc.methods.states import report as states
    from bids_dfc.methods.surrogates import report as surrogates

    return [
        *(cast, edge, fcd, gppi, granger, graph, maps, multilayer),
        *(multiverse, phase, prediction, reliability, replication, states, surrogates),
    ]


def _figure_modules() -> list[ModuleType]:
    """These need matplotlib, which a job without pages is spared."""
    from bids_dfc.methods.cast import figures as cast
    from bids_dfc.methods.edge import figures as edge
    from bids_dfc.methods.fcd import figures as fcd
    from bids_dfc.methods.granger import figures as granger
    from bids_dfc.methods.graph import figures as graph
    from bids_dfc.methods.maps import figures as maps
    from bids_dfc.methods.multilayer import figures as multilayer
    from bids_dfc.methods.multiverse import figures as multiverse
    from bids_dfc.methods.phase import figures as phase
    from bids_dfc.methods.prediction import figures as prediction
    from bids_dfc.methods.reliability import figures as reliability
    from bids_dfc.methods.states import figures as states
    from bids_dfc.methods.surrogates import figures as surrogates

    return [
        *(cast, edge, fcd, granger, graph, maps, multilayer),
        *(multiverse, phase, prediction, reliability, states, surrogates),
    ]
