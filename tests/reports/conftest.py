import os
import shutil

import numpy as np
import pytest

from tests.reports.cohort import (
    ABSENT,
    CONDITION,
    N_SUBJECTS,
    NETWORKS,
    PARTICIPANT_OPTIONS,
    REGIONS,
)
from tests.support import blocks, run_in_process, write_series_dataset, write_tsv

_FLAGS = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
]


@pytest.fixture(scope="package")
def browser():
    from playwright.sync_api import sync_playwright

    executable = shutil.which("chromium") or shutil.which("chromium-browser")
    if not executable:
        message = "no chromium on PATH"
        pytest.fail(message) if os.environ.get("CI") else pytest.skip(message)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=executable, args=_FLAGS)


@pytest.fixture
def visit(browser, tmp_path):
    """Opens a lone copy of a page. Any console message or further request fails the test."""
    faults, context = [], browser.new_context(offline=True)
    context.set_default_timeout(120_000)

    def open_page(path, width=1200):
        url, page = shutil.copy(path, tmp_path / f"lone-{path.name}").as_uri(), context.new_page()
        page.set_viewport_size({"width": width, "height": 900})
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("request", lambda r: r.url.startswith((url, "data:")) or faults.append(r.url))
        page.goto(url)
        return page

    yield open_page
    context.close()
    assert faults == []


@pytest.fixture(scope="package")
def named(built_once):
    return built_once("named", analyse_named) / "out"


def analyse_named(root):
    """Both levels on simulated signals whose names hold markup. Regions 0, 2 and 4 couple."""
    rng = np.random.default_rng(0)
    events = blocks(*((10 + 50 * i, 40, (CONDITION, "plain")[i % 2]) for i in range(4)))
    coupled = np.isin((np.arange(220) - 14) // 50, (0, 2))[:, None] * np.isin(range(6), (0, 2, 4))
    subjects = [f"sub-{number:02d}" for number in range(1, N_SUBJECTS + 1)]
    signals = {
        key: rng.normal(size=(220, 6)) + 2 * coupled * rng.normal(size=(220, 1))
        for key in [*(f"{subject}_run-1" for subject in subjects), "sub-01_run-2"]
    }
    participants = {"participant_id": [*subjects, ABSENT]}
    write_series_dataset(root / "in", signals, 1.0, events, participants, REGIONS)
    centres = {"x": [-40, 40] * 3, "y": [-60, -60, -20, -20, 30, 30], "z": [20] * 6}
    labels = {"index": range(1, 7), "name": REGIONS, "network": NETWORKS, **centres}
    options = [*PARTICIPANT_OPTIONS, "--atlas-labels", write_tsv(root / "labels.tsv", labels)]
    folders = root / "in", root / "out"
    run_in_process(*folders, "participant", *options).ok()
    first = run_in_process(
        *folders, "participant", *options, "--participant-label", "01", report=True
    )
    group = run_in_process(*folders, "group", "--permutations", "200", report=True)
    assert "could not" not in first.ok().stderr + group.ok().stderr
