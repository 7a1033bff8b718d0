"""Finds the choices that changed no result, which options alone do not tell."""

import hashlib
from collections.abc import Iterable
from pathlib import Path

from bids_dfc.errors import Caution, Message
from bids_dfc.grouping import grouped
from bids_dfc.io.derivatives.combinations import combination_folder
from bids_dfc.io.derivatives.records import subject_records
from bids_dfc.io.derivatives.results import results_of
from bids_dfc.io.derivatives.staging import is_whole
from bids_dfc.reports.words import counted, listed
from bids_dfc.settings import Combination
from bids_dfc.settings.combinations import SECTION
from bids_dfc.settings.option import flag


def equal_combinations(
    output_dir: Path, combinations: Iterable[Combination], subjects: Iterable[str]
) -> list[Message]:
    """Equal folders would pass for a finding that survives every choice."""
    alike, with_results = [list(combinations)], set[Combination]()
    for subject in sorted(subjects):  # the first one mostly parts them all
        digests = {each: _digest(output_dir, each, subject) for same in alike for each in same}
        with_results.update(each for each in digests if digests[each])
        parts = (part for same in alike for part in grouped(same, digests.get).values())
        alike = [part for part in parts if len(part) > 1]
    messages: list[Message] = []
    for options, sets in grouped((s for s in alike if s[0] in with_results), _varied).items():
        names = [" = ".join(each.name for each in same) for same in sets]
        more = f", and so in {counted(len(names) - 1, 'other set')}" if len(names) > 1 else ""
        text = (
            f"[{SECTION}] varies {listed(map(flag, options))} to no effect: these subjects have "
            f"the same results in {names[0]}{more}. That is no evidence that a finding survives "
            "the choice."
        )
        messages.append(Caution(str(output_dir), text))
    return messages


def _varied(same: list[Combination]) -> tuple[str, ...]:
    return tuple(name for name in same[0].labels if len({each.labels[name] for each in same}) > 1)


def _digest(output_dir: Path, combination: Combination, subject: str) -> bytes:
    """Empty without results. The large files of frames are summed up in the others."""
    folder = combination_folder(output_dir, combination.name)
    records = [record for record in subject_records(folder, subject) if is_whole(folder, record)]
    results = results_of(folder, records)
    digest = hashlib.sha256()
    for result in sorted(results, key=lambda result: result.path):
        digest.update(result.path.name.encode())
        if not result.ending.endswith((".h5", "dynamics.nii.gz")):
            digest.update(result.path.read_bytes())
    return digest.digest() if results else b""
