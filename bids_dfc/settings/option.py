"""One declaration per option, from which the parser, config files and the docs are made."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, ClassVar, Self


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


@dataclass
class Option:
    """``parse`` turns one typed word into a value, or raises ValueError saying what is allowed.

    A tuple default takes several values, and ``False`` makes a flag.
    """

    default: Any
    help: str
    parse: Callable[[str], Any] = str
    metavar: str | None = None
    choices: Collection[str] | None = None

    def __set_name__(self, group: type["OptionGroup"], name: str) -> None:
        self.group, self.name = group, name
        self.many, self.is_flag = isinstance(self.default, tuple), self.default is False

    def __get__(self, values: object, group: type) -> Any:
        """Reached only where the group holds no value for it."""
        raise LookupError(f"{flag(self.name)} is read by a step that does not declare it")

    def read(self, raw: Any) -> Any:
        """The value of what was typed, or read from TOML."""
        if self.is_flag:
            if not isinstance(raw, bool):
                raise ValueError("give true or false")
            return raw
        words = [str(word) for word in (raw if isinstance(raw, list | tuple) else [raw])]
        if len(words) != 1 and not self.many:
            raise ValueError("give one value")
        values = []
        for word in words:
            if self.choices and word not in self.choices:
                raise ValueError(f"{word!r} is not one of {', '.join(self.choices)}")
            values += value if isinstance(value := self.parse(word), list) else [value]
        return tuple(dict.fromkeys(values)) if self.many else values[0]


option: Callable[..., Any] = Option
"""Declares an attribute of an :class:`OptionGroup`, which keeps the type of its value."""


class OptionGroup:
    """Frozen values of options that belong together. The docstring titles them in ``--help``."""

    level = "participant"
    options: ClassVar[dict[str, Option]]

    def __init_subclass__(cls) -> None:
        cls.options = {
            name: member for name, member in vars(cls).items() if isinstance(member, Option)
        }

    def __init__(self, **values: Any):
        vars(self).update(
            {name: declared.default for name, declared in self.options.items()} | values
        )

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError("options cannot be changed")

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and vars(other) == vars(self)

    def __hash__(self) -> int:
        return hash(tuple(vars(self).items()))

    def only(self, names: Collection[str]) -> Self:
        """A copy in which to read any other option is an error."""
        copy = object.__new__(type(self))
        vars(copy).update({name: value for name, value in vars(self).items() if name in names})
        return copy

    def problems(self) -> list[str]:
        """What is wrong with this combination of options."""
        return []

    def unused(self) -> dict[str, str]:
        """The options that the others leave without effect, each with words such as "without X"."""
        return {}
