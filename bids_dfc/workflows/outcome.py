"""What a level tells the user: each problem once, and a summary when it ends."""

import sys
from collections.abc import Iterable
from dataclasses import dataclass, replace

from bids_dfc.errors import Message, Problem

_FILES_NAMED_IN_A_WARNING = 2


@dataclass(frozen=True)
class Outcome:
    summary: str
    messages: list[Message]


def announce(messages: Iterable[Message], verbose: bool) -> list[Message]:
    """Print now, ahead of long work. Put what this returns into the :class:`Outcome`."""
    messages = list(messages)
    print_messages(messages, verbose)
    return as_announced(messages)


def as_announced(messages: Iterable[Message]) -> list[Message]:
    """They still count towards the exit status, but are not printed again."""
    return [replace(message, is_printed=True) for message in messages]


def print_messages(messages: Iterable[Message], verbose: bool) -> None:
    """Warnings, then errors. Those that differ only in their file are told once."""
    messages = list(messages)
    told = {(message.where, message.text) for message in messages if message.is_printed}
    alike: dict[tuple[bool, str], dict[str, Message]] = {}
    for message in messages:
        if (message.where, message.text) not in told:
            alike.setdefault((isinstance(message, Problem), message.text), {})[message.where] = (
                message
            )
    for (is_error, text), by_place in sorted(alike.items()):
        first, *others = sorted(by_place)
        lines = [f"{'error' if is_error else 'warning'}: {first}: {text}"]
        named = others if is_error or verbose else others[:_FILES_NAMED_IN_A_WARNING]
        lines += [f"  also {where}" for where in named]
        if len(named) < len(others):
            lines.append(f"  and {len(others) - len(named)} more")
        if verbose and isinstance(problem := by_place[first], Problem) and problem.details:
            lines.append(problem.details)
        print("\n".join(lines), file=sys.stderr, flush=True)
