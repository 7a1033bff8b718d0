"""``--where``: a condition on a column of the subjects. It is parsed, and never run as code."""

import re
from dataclasses import dataclass

_FORM = re.compile(r"\s*(.+?)\s*(==|!=|<=|>=|=|<|>|\sin\s)\s*(.+?)\s*", re.DOTALL)
_JOINED = re.compile(r"\s(and|or|&&?|\|\|?)\s.*[=<>]", re.IGNORECASE)


@dataclass(frozen=True)
class Condition:
    """``operator`` is a comparison, or ``in`` with several values."""

    column: str
    operator: str
    values: tuple[str, ...]

    def __str__(self) -> str:
        return f"{self.column} {self.operator} {', '.join(self.values)}"


def condition(text: str) -> Condition:
    if not (match := _FORM.fullmatch(text)) or match[3][0] in "=<>":
        raise ValueError("write such as 'sex == F', 'age < 12' or 'site in A, B', in quotes")
    if _JOINED.search(text):
        raise ValueError("give each condition by itself, and all must hold; for 'or', use in")
    operator = "==" if match[2] == "=" else match[2].strip()
    values = match[3].strip("[]()").split(",") if operator == "in" else [match[3]]
    return Condition(match[1].strip("`"), operator, tuple(v.strip().strip("'\"") for v in values))
