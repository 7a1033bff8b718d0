"""Each planned question in every combination, with the same subjects and the same resamples."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from bids_dfc.group.cohort import Comparison
from bids_dfc.group.covariates import subject_list
from bids_dfc.group.questions.binding import bind_plan
from bids_dfc.group.questions.testing import Tested, test_question
from bids_dfc.group.questions.values import Values, read_values
from bids_dfc.group.questions.wording import described
from bids_dfc.group.row_tables import Cells
from bids_dfc.group.wording import expression
from bids_dfc.io.derivatives.writer import Writer
from bids_dfc.io.tables.table import some
from bids_dfc.pipeline.steps import Work
from bids_dfc.settings import Combination
from bids_dfc.stats.multiverse import joint_test
from bids_dfc.stats.step_down import Resampled, step_down

_DESCRIPTION = (
    "A row for each question and combination, on the n rows that have it in all. With several "
    "elements, the numbers are the strongest's. p is the question's own, in its direction, and "
    "pspec is corrected over the combinations. pjoint tests the median statistic over the "
    "combinations, and pplan is pjoint corrected over the plan's questions."
)


class QuestionCurves(Work[Comparison]):
    def write(self, whole: Comparison, out: Writer) -> None:
        by_question: dict[str, dict[Combination, Values]] = {}
        for combination, cohorts in whole.combinations.items():
            plan = bind_plan(cohorts)
            for asked in (each for each in plan if any(need.step for need in each.step.needs)):
                plan = [each for each in plan if each is not asked]
                whole.warn(
                    f"Question {asked.question.name} has no curve, since each combination fits a "
                    "model of its own, such as its states. See each one's answers."
                )
            for values in read_values(plan, {}):
                by_question.setdefault(values.asked.question.name, {})[combination] = values
        tests = {name: _on_common_rows(whole, name, each) for name, each in by_question.items()}
        tests = {name: each for name, each in tests.items() if each}
        if not tests:
            return
        rows, medians = {}, []
        for name, tested in tests.items():
            observed = np.array([each.resampled.observed for each in tested.values()])
            null = np.array([each.resampled.null for each in tested.values()])
            joint, identity = (
                joint_test(observed, null),
                next(iter(tested.values())).resampled.identity,
            )
            medians.append(
                (Resampled(np.median(observed), np.median(null, axis=0), identity), joint.pjoint)
            )
            rows[name] = [
                _cells(combination, each) | {"pspec": max(pspec, each.p), "pjoint": joint.pjoint}
                for (combination, each), pspec in zip(tested.items(), joint.pspec, strict=True)
            ]
        corrected = step_down([median for median, _ in medians], [p for _, p in medians])
        table = [
            row | {"pplan": p}
            for each, p in zip(rows.values(), corrected, strict=True)
            for row in each
        ]
        sidecar = {
            "Description": _DESCRIPTION,
            "Combinations": {each.name: each.labels for each in whole.combinations},
            "Questions": {
                name: described(next(iter(each.values())).values) for name, each in tests.items()
            },
        }
        columns = {name: [row[name] for row in table] for name in table[0]}
        out.named(desc="specifications").table("table", columns, sidecar)


def _on_common_rows(
    whole: Comparison, name: str, values: Mapping[Combination, Values]
) -> dict[Combination, Tested]:
    """Each is tested on its own rows, and again if it has any that another lacks."""
    tests = {
        key: tested for key, each in values.items() if (tested := test_question(each, whole)[0])
    }
    rows = [set(tested.result.rows) for tested in tests.values()]
    if extra := set().union(*rows) - set.intersection(*rows or [set()]):
        who = subject_list(sorted({row.subject for row in extra}))
        whole.warn(
            f"Left out of question {name}'s curve, as not every combination has them: {who}."
        )
        tests = {
            key: tested for key in tests if (tested := test_question(values[key], whole, extra)[0])
        }
    if absent := [key.name for key in values if key not in tests]:
        whole.warn(f"Question {name}'s curve is without {some(absent, 3)}: too few values.")
    if len({tested.resampled.identity for tested in tests.values()}) > 1:
        whole.warn(f"The combinations' models differ too much to share the resamples of {name}.")
        return {}
    return tests


def _cells(combination: Combination, tested: Tested) -> Cells:
    result, at, asked = tested.result, tested.evidence.strongest, tested.values.asked
    statistics, (low, high) = result.statistics, result.statistics.interval()
    return {
        "question": result.hypothesis.name,
        "combination": combination.name,
        **combination.labels,
        "n": len(result.rows),
        "strongest": result.elements.name_of(at) if len(result.elements) > 1 else None,
        "effect": statistics.effect[at],
        "unit": result.declared.unit or None,
        "ci_low": low[at],
        "ci_high": high[at],
        "t": statistics.t[at],
        "f": statistics.f[at],
        "p": tested.p,
        "pequivalence": tested.equivalence_p(),
        "expression": expression(result.hypothesis, partial(asked.cohort.typed, "cond")),
        "direction": asked.question.direction,
    }
