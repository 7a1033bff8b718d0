"""``--contrasts``: weighted sums of conditions, read without evaluating any code."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass

Weights = dict[str, float]

_PART = r"""[^-+*/()=\s"'`][^-+*/()=\s]*"""
_FINAL_SIGN = r"[-+](?=\s+[-+*/]|\s*\)|$)"  # CS+, where the sign cannot be an operator
_TOKEN = re.compile(
    r"""\s*(?:(?P<operator>[-+*/()])|(?P<quote>["'`])(?P<quoted>.+?)(?P=quote)"""
    rf"|(?P<word>{_PART}(?:(?:\s+|-+){_PART})*(?:{_FINAL_SIGN})?))"
)
_NUMBER = re.compile(r"([0-9]+\.?[0-9]*|\.[0-9]+)(e-?[0-9]+)?")
_MAX_BRACKETS = 100
_FORM = "write a weighted sum of conditions, such as 'load=2back - 0back' or 'x=(a + b)/2 - c'"


@dataclass(frozen=True)
class _Token:
    text: str
    is_operator: bool = False
    is_quoted: bool = False


def parse_contrast(
    text: str, is_condition: Callable[[str], bool] = lambda name: True
) -> tuple[str, Weights]:
    """The name of ``NAME=EXPRESSION`` and the weight of each condition in it.

    A hyphen within a word belongs to the name (``go-left``), unless that is no condition and the
    word is the difference of two that are (``2back-0back``). Quotes make any text one name.

    >>> parse_contrast("go=(go-left + go-right)/2 - stop")
    ('go', {'go-left': 0.5, 'go-right': 0.5, 'stop': -1.0})
    """
    named = re.fullmatch(r"""\s*([^="'`][^=]*)?=(.*)""", text, re.DOTALL)
    name, expression = (named[1] or "", named[2]) if named else (text, text)
    if not name.strip() or expression.count("(") > _MAX_BRACKETS:
        raise ValueError(_FORM)
    # A dash pasted from a paper or a word processor is a minus.
    expression = re.sub(r"\u2212|(?<=\s)[\u2013\u2014](?=\s)", "-", expression)
    tokens = list(_tokens(expression.strip(), is_condition))
    weights = _sum(tokens)
    if tokens:
        raise ValueError(f"{tokens[0].text!r} is out of place; {_FORM}")
    if not all(map(math.isfinite, weights.values())) or not any(weights.values()):
        raise ValueError("the weights must be finite and not all zero")
    return name.strip(), {condition: weight for condition, weight in weights.items() if weight}


def checked_contrast(text: str) -> str:
    parse_contrast(text)
    return text.strip()


def _tokens(expression: str, is_condition: Callable[[str], bool]) -> Iterator[_Token]:
    position = 0
    while position < len(expression):
        match = _TOKEN.match(expression, position)
        if not match:
            raise ValueError(f"cannot read {expression[position:].strip()!r}; {_FORM}")
        position = match.end()
        if match["word"]:
            yield from _word_tokens(match["word"], is_condition)
        elif match["quoted"]:
            yield _Token(match["quoted"], is_quoted=True)
        else:
            yield _Token(match["operator"], is_operator=True)


def _word_tokens(word: str, is_condition: Callable[[str], bool]) -> list[_Token]:
    if "-" in word and not is_condition(word):
        halves = [(word[: dash.start()], word[dash.end() :]) for dash in re.finditer("-", word)]
        readings = [pair for pair in halves if all(map(is_condition, pair))]
        if len(readings) == 1:
            return [_Token(readings[0][0]), _Token("-", is_operator=True), _Token(readings[0][1])]
    return [_Token(word)]


def _take(tokens: list[_Token], operators: str) -> str:
    """Removes and returns the next token if it is one of these operators."""
    is_next = tokens and tokens[0].is_operator and tokens[0].text in operators
    return tokens.pop(0).text if is_next else ""


def _sum(tokens: list[_Token]) -> Weights:
    total: Weights = {}
    sign = _take(tokens, "+-") or "+"
    while sign:
        if _take(tokens, "-"):  # a + -1*b
            sign = "+" if sign == "-" else "-"
        for name, weight in _product(tokens).items():
            total[name] = total.get(name, 0.0) + (weight if sign == "+" else -weight)
        sign = _take(tokens, "+-")
    return total


def _product(tokens: list[_Token]) -> Weights:
    factors, scale = [_factor(tokens)], 1.0
    while operator := _take(tokens, "*/"):
        factor = _factor(tokens)
        if operator == "*":
            factors.append(factor)
        elif isinstance(factor, str) and float(factor):
            scale /= float(factor)
        else:
            raise ValueError("divide only by a number other than zero")
    # Conditions may be called 1 and 2: among numbers alone, the last is the condition.
    *numbers, term = sorted(factors, key=lambda factor: not isinstance(factor, str))
    for number in numbers:
        if not isinstance(number, str):
            raise ValueError(f"conditions cannot be multiplied by one another; {_FORM}")
        scale *= float(number)
    weights = {term: 1.0} if isinstance(term, str) else term
    return {name: scale * weight for name, weight in weights.items()}


def _factor(tokens: list[_Token]) -> Weights | str:
    """A condition or a bracket as weights, or the text of a number."""
    if _is_fraction(tokens):
        _, above, _, below, _ = (tokens.pop(0).text for _ in range(5))
        return repr(float(above) / float(below))
    if _take(tokens, "("):
        weights = _sum(tokens)
        if not _take(tokens, ")"):
            raise ValueError("a bracket is not closed")
        return weights
    if not tokens or tokens[0].is_operator:
        place = f"before {tokens[0].text!r}" if tokens else "at the end"
        raise ValueError(f"a condition is missing {place}; {_FORM}")
    token = tokens.pop(0)
    return token.text if _is_number(token) else {token.text: 1.0}


def _is_fraction(tokens: list[_Token]) -> bool:
    """Whether a weight such as ``(1/3)`` comes next."""
    kinds = ["n" if _is_number(token) else token.is_operator and token.text for token in tokens[:5]]
    return kinds == ["(", "n", "/", "n", ")"] and float(tokens[3].text) != 0


def _is_number(token: _Token) -> bool:
    return not token.is_quoted and bool(_NUMBER.fullmatch(token.text))
