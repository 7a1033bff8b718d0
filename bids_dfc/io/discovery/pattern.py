"""``--input-pattern``: a folder that is not BIDS, listed as if its files had BIDS names."""

import difflib
import re
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

from bids_dfc.errors import Caution, DataError, Message, Problem, UsageError
from bids_dfc.io.access import is_unfetched, unfetched
from bids_dfc.io.discovery.listing import RENDERING, File, Listing, data_stem, may_be_folder
from bids_dfc.io.names import (
    RUN_ENTITIES,
    Name,
    merged_names,
    names_behind,
    parse_name,
    plain_label,
)
from bids_dfc.io.readers import data_extension, data_extensions, reader_of
from bids_dfc.settings.patterns import ENTITIES, WILDCARD

DEFAULT_TASK = "rest"
_COMPANIONS = ("events", "confounds", "outliers")
ABOUT_THE_DATA = re.compile(
    rf"(^|_)({'|'.join(_COMPANIONS)})\.[ct]sv$|^(participants\.|regions\.|phenotyp)", re.IGNORECASE
)
_COPY_MARK = r"([a-z]|[ (-].*|_(copy|old|new))?"
_SIGNS_TO_TELL_A_TYPO = 6
NO_MATCH = "--input-pattern matches nothing here, so this was passed over."


def match(pattern: str, path: str) -> dict[str, str] | None:
    """Each placeholder's text: letters and digits if that fits, else as little as can be."""
    for label in ("[A-Za-z0-9]+", "[^/]+?"):
        if matched := _expression(pattern, label).fullmatch(path):
            return matched.groupdict()
    return None


@lru_cache(maxsize=32)
def _expression(pattern: str, label: str) -> re.Pattern[str]:
    pieces, seen = [], set()
    for piece in WILDCARD.split(pattern):
        if (name := piece[1:-1]) in ENTITIES and WILDCARD.fullmatch(piece):
            allowed = "[0-9]+" if name == "run" else label
            pieces.append(f"(?P={name})" if name in seen else f"(?P<{name}>{allowed})")
            seen.add(name)
        else:
            pieces.append("[^/]*?" if piece == "*" else re.escape(piece))
    return re.compile("".join(pieces))


class PatternListing(Listing):
    """Subjects are the folders that BIDS would have."""

    def __init__(self, root: Path, pattern: str):
        super().__init__()
        if not data_extension(pattern):
            cause = f"--input-pattern {pattern}: end it with the files' extension, one of"
            raise UsageError(f"{cause} {' '.join(data_extensions())}.")
        self._root, self._pattern = root, pattern
        self._problems: list[Message] = []
        self._data: dict[str, list[File]] = {}
        found = [self._named(path) for path in self._matches(root, pattern.split("/"), 1)]
        n_in_folder = Counter(folder for folder, _ in {(f.path.parent, f.run_key) for f in found})
        for file in found:
            self._data.setdefault(f"sub-{file.entities['sub']}", []).append(file)
            self._name_companions(file, n_in_folder[file.path.parent] == 1)

    def subjects(self, root: Path) -> Iterator[Path]:
        return (root / name for name in self._data)

    def has_subject(self, subject: Path) -> bool:
        return subject.name in self._data

    def data_files(self, subject: Path) -> list[File]:
        files = self._data[subject.name]
        named = [(f.entities, names_behind(f.entities, f.path.name, f.spelled)) for f in files]
        if clashes := merged_names(named):
            remedy = "Rename one: labels keep the letters A to Z and digits only."
            raise DataError(" ".join(clashes), remedy, files[-1].path)
        return files

    def passed_over(self, labels: tuple[str, ...]) -> list[Message]:
        """What did not match: all of it, or what has one of the labels in its path."""
        spellings = (r"[\W_]*".join(plain_label(label)) for label in labels)
        named = re.compile(rf"(?<![^\W_])({'|'.join(spellings)})(?![^\W_])", re.IGNORECASE)
        start = len(str(self._root))
        return [own for own in self._problems if not labels or named.search(own.where[start:])]

    def variant(self, data: File) -> str:
        """The files' own names differ by subject, and the pattern does not."""
        return f"{self._pattern} as {data.name.variant}"

    def _matches(self, folder: Path, parts: list[str], depth: int) -> list[Path]:
        pattern, found, is_last = "/".join(parts[:depth]), [], depth == len(parts)
        varies = bool(WILDCARD.search(parts[depth - 1]))
        for name in sorted(name for name in self.names(folder) if name[0] != "."):
            path = folder / name
            if is_last and varies and ABOUT_THE_DATA.search(name):
                continue
            if match(pattern, path.relative_to(self._root).as_posix()) is None:
                part = parts[depth - 1]
                if _nearly(part, name) if is_last else _alike(part, name, "*") and path.is_dir():
                    self._problems.append(Caution(str(path), NO_MATCH))
            elif is_last:
                found += [path] * (not path.is_dir())
            elif path.is_dir():
                n_told = len(self._problems)
                found += (below := self._matches(path, parts, depth + 1))
                if "{" in parts[depth - 1] and not below and n_told == len(self._problems):
                    self._problems.append(Caution(str(path), NO_MATCH))
            elif is_unfetched(path) and may_be_folder(name):
                self._problems.append(Problem.from_exception(unfetched(path), str(path)))
        return found

    def _named(self, path: Path) -> File:
        spelled = match(self._pattern, path.relative_to(self._root).as_posix()) or {}
        in_name = parse_name(path.name).entities
        entities = {k: v for k, v in in_name.items() if k in (*RENDERING, "desc", "atlas", "seg")}
        entities["task"] = DEFAULT_TASK
        # What a name says of its run holds too, unless a placeholder took it for something else.
        entities |= {
            key: plain_label(value)
            for key, value in in_name.items()
            if key in RUN_ENTITIES
            and (key != "run" or value.isdecimal())
            and not any(f"{key}-{value}" in text for text in spelled.values())
        }
        for name, text in spelled.items():
            entities[ENTITIES[name]] = plain_label(text.removeprefix(f"{ENTITIES[name]}-"))
        extension = data_extension(path.name) or ""
        reader = reader_of(extension, path.name)
        suffix = "timeseries" if reader and reader.has_regions else "bold"
        if suffix == "timeseries":
            entities.pop("desc", None)  # whatever it says, the user chose this table
        return File(path, Name(entities, suffix, extension), spelled=spelled)

    def _name_companions(self, data: File, is_alone: bool) -> None:
        """The files named after the data, or plainly where a folder holds one run."""
        folder, stem = data.path.parent, data.path.name.removesuffix(data.name.extension)
        names = {f"{stem}.json": Name(data.entities, data.name.suffix, ".json")}
        starts = {f"{stem}_": data.run_entities}
        if is_alone:
            starts[""] = data.run_entities
        if data.name.extension == ".mat":  # CONN's joins runs, which each have their own
            for filename in self.names(folder):
                if filename.startswith(f"{stem}_run-"):
                    run = filename.removeprefix(f"{stem}_run-").partition("_")[0]
                    starts[f"{stem}_run-{run}_"] = data.run_entities | {"run": run}
        for suffix in _COMPANIONS:
            for start, entities in starts.items():
                names[f"{start}{suffix}.tsv"] = Name(entities, suffix, ".tsv")
        for filename in names.keys() & self.names(folder):
            others = [file for file in self.files(folder) if file.path.name != filename]
            self._files[folder] = [*others, File(folder / filename, names[filename])]


def _nearly(pattern: str, name: str) -> bool:
    """A data file's name, but for its format, its signs, the mark of a copy or a slip."""
    wanted, stem = data_stem(pattern), data_stem(name)
    if wanted is None or stem is None:
        return False
    ending = WILDCARD.split(wanted)[-1]
    own = stem[-len(ending) :]
    return _alike(wanted, stem, "+", _COPY_MARK) or (
        len(ending) >= _SIGNS_TO_TELL_A_TYPO
        and own != ending
        and re.findall(r"\d+", own) == re.findall(r"\d+", ending)  # cc200 is not cc400
        and difflib.SequenceMatcher(None, own, ending).ratio() >= 0.8
    )


def _alike(pattern: str, name: str, n_signs: str, ending: str = "") -> bool:
    """In any letter case, and with any signs where the pattern has some."""
    pieces = [
        (".*?" if piece == "*" else ".+?")
        if WILDCARD.fullmatch(piece)
        else rf"[\W_]{n_signs}".join(map(re.escape, re.split(r"[\W_]+", piece)))
        for piece in WILDCARD.split(pattern)
    ]
    return re.fullmatch("".join(pieces) + ending, name, re.IGNORECASE) is not None
