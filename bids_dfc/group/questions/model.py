"""A question's own subjects, formula and test."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace

from bids_dfc.errors import DfcError
from bids_dfc.group.covariates import Sources
from bids_dfc.group.model import CohortModel, paired_tasks
from bids_dfc.settings import Settings
from bids_dfc.settings.questions import SIDES, Question, nearest
from bids_dfc.stats.group.hypotheses import INTERCEPT


@contextmanager
def naming(question: Question, key: str, kind: type[DfcError] | None = None) -> Iterator[None]:
    """An error of the options that stand behind a key is told as the question's, and of this
    ``kind`` if one is given.
    """
    try:
        yield
    except DfcError as error:
        if error.cause.startswith(f"Question {question.name},"):
            raise
        key = "model" if error.cause.startswith("--group-model") else key
        cause = error.cause.replace("--group-tests question: ", "").replace("'question=", "'")
        cause = question.refuse(key, cause.removeprefix("--group-tests ")).cause
        remedy = error.remedy.replace("NAME=", "").replace("--group-model", "the question's model")
        raise (kind or type(error))(cause, remedy, error.path) from None


def settings_of(question: Question, settings: Settings) -> Settings:
    """As if its test were the only one of a study without a plan."""
    named = (text.partition("=") for text in settings.group.group_tests)
    expressions = {name.strip(): expression or name for name, _, expression in named}
    test = f"question={expressions.get(question.test, question.test)}"
    formula = question.model or settings.group.group_model
    return replace(settings.changed(group_model=formula, group_tests=(test,)), questions=())


def tasks_of(question: Question, settings: Settings) -> list[str]:
    """The two that it subtracts, if any."""
    with naming(question, "test"):
        return paired_tasks(settings_of(question, settings).group)


def model_of(
    question: Question,
    settings: Settings,
    sources: Sources,
    conditions: Mapping[str, str],
    tasks: Collection[str] = (),
) -> CohortModel:
    """With its test alone. A bare name is a default test's, or else a column's."""
    own_settings = settings_of(question, settings)
    name, defaults = own_settings.group.group_tests[0].partition("=")[2].strip(), {}
    with naming(question, "test"):
        if not {":", "*", "("} & set(name) and name != INTERCEPT:
            model = CohortModel(own_settings.changed(group_tests=()).group, sources, conditions)
            defaults = {test.name.casefold(): test for test in model.hypotheses}
            columns = {variable.column.casefold() for variable in model.columns}
            if name.casefold() not in defaults.keys() | columns:
                names = nearest(name, (test.name for test in model.hypotheses))
                cause = f"the model {model.formula!r} has no test {name!r}."
                raise question.refuse(
                    "test",
                    cause,
                    f"{names} Or write such as 'group:A - group:B' or 'cond:A - cond:B'.",
                )
        if not (test := defaults.get(name.casefold())):
            model = CohortModel(own_settings.group, sources, conditions, tasks)
            (test,) = model.hypotheses
    model.hypotheses = [replace(test, name=question.name, side=SIDES[question.direction])]
    model.has_means = model.is_default = False
    if model.has_f_tests and (question.direction != "either" or question.smallest_effect):
        key = "smallest_effect" if question.smallest_effect else "direction"
        cause = "any difference among several levels has no sign or size."
        raise question.refuse(key, cause, "Test two of them, as in 'site:A - site:B'.")
    return model
