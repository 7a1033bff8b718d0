"""Whether the window suits the conditions, the filter and the blocks."""

from collections.abc import Iterator

import numpy as np

from bids_dfc.io.derivatives.results import Result
from bids_dfc.reports import frames
from bids_dfc.reports.blocks import Check
from bids_dfc.reports.source import Source
from bids_dfc.reports.words import listed, number, run_label, span

FEW_WINDOWS = 10


def window_counts(title: str, source: Source) -> Iterator[Check]:
    counts: dict[str, list[int]] = {}
    n_valid, few = [], []
    for result in frames.windowed_runs(source):
        _, valid, masks = frames.frame_masks(result)
        in_run = {result.metadata["Conditions"][key]: int(m.sum()) for key, m in masks.items()}
        n_valid.append(int(valid.sum()))
        for name, count in in_run.items():
            counts.setdefault(name, []).append(count)
        every = [*in_run.items(), ("the whole run", n_valid[-1])]
        if scarce := [f"{name} has {count}" for name, count in every if count < FEW_WINDOWS]:
            few.append(f"{run_label(result)}: {listed(scarce)}")
    if n_valid:
        each = "".join(f"; {name}: {span(numbers)}" for name, numbers in counts.items())
        text = f"Valid windows per run: {span(n_valid)}{each}."
        if few:
            text += f" A variance over fewer than {FEW_WINDOWS} windows says little."
        yield Check(title, "warning" if few else "ok", text, tuple(few))


def against_filter(title: str, source: Source) -> Iterator[Check]:
    pairs = {(frames.window_s(result), frames.slowest_hz(result)) for result in _sliding(source)}
    for window_s, low_hz in sorted(pairs):
        start = f"The window of {number(window_s)} s holds one cycle of {1 / window_s:.3g} Hz"
        if low_hz * window_s >= 0.99:
            text = f"{start}, and the filter removes what is slower than {low_hz:.3g} Hz."
            yield Check(title, "ok", text)
        else:
            kept = (
                f"the filter passes from {low_hz:.3g} Hz"
                if low_hz
                else "this analysis ran no high-pass filter"
            )
            longer = f", or a --window of {np.ceil(1 / low_hz):.0f}s or more" if low_hz else ""
            text = (
                f"{start}, but {kept}. Slower content makes connectivity seem to change when it "
                f"does not. Consider --high-pass {number(window_s)}s{longer}, or test against "
                "--surrogates."
            )
            yield Check(title, "warning", text)


def against_blocks(title: str, source: Source) -> Iterator[Check]:
    durations_s: dict[tuple[float, str], list[float]] = {}
    for result in _sliding(source):
        for label, blocks in result.metadata["Blocks"].items():
            key = (frames.window_s(result), result.metadata["Conditions"][label])
            durations_s.setdefault(key, []).extend(blocks["Duration"])
    typical_s = {key: float(np.median(lengths)) for key, lengths in durations_s.items() if lengths}
    short = tuple(
        f"{name}: blocks of {number(block_s)} s, window of {number(window_s)} s"
        for (window_s, name), block_s in typical_s.items()
        if block_s < window_s
    )
    if short:
        text = "The window is longer than the typical block, so it mixes in other time."
        yield Check(title, "warning", text, short)
    elif typical_s:
        text = (
            f"The window of {span(window_s for window_s, _ in typical_s)} s fits inside the "
            f"typical block of {span(typical_s.values())} s."
        )
        yield Check(title, "ok", text)


def _sliding(source: Source) -> list[Result]:
    return [] if source.settings.get("window") == "full" else frames.windowed_runs(source)
