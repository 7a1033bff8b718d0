"""What a group test asks: ``NAME=EXPRESSION``, taken apart."""

import re
from dataclasses import dataclass, replace

from bids_dfc.errors import UsageError
from bids_dfc.stats.group.formula import Variable, parse_variable

INTERCEPT = "intercept"
PAIRED = ("ses", "cond", "task")

_DIFFERENCE = re.compile(r"([^:(][^:]*?)\s*:\s*(.+?)\s*[-\u2212\u2013]\s*\1\s*:\s*(.+)")
_LEVEL = re.compile(r"([^:(][^:]*?)\s*:\s*([^:]+)")
_FORMS = (
    "Write NAME=intercept, NAME=age, NAME=site, 'NAME=group:A - group:B', 'NAME=cond:A - cond:B', "
    "'NAME=ses:post - ses:pre', 'NAME=task:A - task:B', a product such as "
    "'NAME=(ses:post - ses:pre) * age', or a simple effect: 'NAME=(group:A - group:B) * sex:F'."
)


@dataclass(frozen=True)
class Effect:
    """The first of two ``levels`` minus the second; or a slope, or any difference in a factor.

    One ``at`` a level only says where the test's others are taken. One that ``is_of_column`` is
    between subjects, though its column has the name of an entity that could be paired.
    """

    variable: Variable
    levels: tuple[str, str] | None = None
    at: str | None = None
    is_of_column: bool = False

    def __str__(self) -> str:
        if self.at is not None:
            return f"{self.variable.column}:{self.at}"
        if self.levels is None:
            return str(self.variable)
        return " - ".join(f"{self.variable.column}:{level}" for level in self.levels)


@dataclass(frozen=True)
class Hypothesis:
    """The product of its effects; with none, the intercept.

    A planned one has a ``side``: 1 or -1 for a predicted sign, and 0 for either.
    """

    name: str
    effects: tuple[Effect, ...] = ()
    side: int | None = None

    @property
    def within(self) -> dict[str, tuple[str, str]]:
        """The sessions, conditions and tasks that are subtracted in each subject first."""
        return {e.variable.column: e.levels for e in self.effects if e.levels and _is_paired(e)}

    @property
    def between(self) -> tuple[Effect, ...]:
        return tuple(effect for effect in self.effects if not _is_paired(effect))

    def without(self, paired: str) -> "Hypothesis":
        kept = (e for e in self.effects if not (_is_paired(e) and e.variable.column == paired))
        return replace(self, effects=tuple(kept))

    @property
    def expression(self) -> str:
        bracket = len(self.effects) > 1
        parts = [f"({e})" if bracket and e.levels else str(e) for e in self.effects]
        return " * ".join(parts) or INTERCEPT


def parse_hypothesis(text: str, option: str = "--group-tests") -> Hypothesis:
    def refuse(cause: str) -> UsageError:
        return UsageError(f"{option} {text!r}: {cause}.", _FORMS)

    name, named, expression = (part.strip() for part in text.partition("="))
    if not named and ":" not in text and "*" not in text:
        expression = name
    if not (name and expression):
        raise refuse("a test needs a name and an expression")
    if expression.lower() == INTERCEPT:
        return Hypothesis(name)
    effects = []
    for part in [expression] if _DIFFERENCE.fullmatch(expression) else _factors(expression):
        if match := _DIFFERENCE.fullmatch(part):
            if match[2] == match[3]:
                raise refuse("it subtracts a level from itself")
            effects.append(Effect(parse_variable(match[1]), (match[2], match[3])))
        elif (match := _LEVEL.fullmatch(part)) and "*" in expression:
            effects.append(Effect(parse_variable(match[1]), at=match[2]))
        elif ":" in part or not part:
            raise refuse(f"{part!r} is not a difference of two levels of one column")
        else:
            effects.append(Effect(parse_variable(part)))
    if len({effect.variable for effect in effects}) < len(effects):
        raise refuse("it multiplies a column by itself")
    if all(effect.at for effect in effects):
        raise refuse("it names levels, and nothing to test in them")
    return Hypothesis(name, tuple(effects))


def _is_paired(effect: Effect) -> bool:
    return bool(effect.levels) and str(effect.variable) in PAIRED and not effect.is_of_column


def _factors(expression: str) -> list[str]:
    """Split at each ``*`` outside brackets, and unwrapped."""
    parts, depth = [""], 0
    for character in expression:
        depth += (character == "(") - (character == ")")
        if character == "*" and depth == 0:
            parts.append("")
        else:
            parts[-1] += character
    return [re.sub(r"^\((.*)\)$", r"\1", part.strip()).strip() for part in parts]
