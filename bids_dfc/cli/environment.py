"""What must be set before the scientific libraries are imported, and how that is kept short."""

import atexit
import gc
import logging
import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from bids_dfc.cli.caches import place_caches
from bids_dfc.settings.running import Running


def prepare_environment(running: Running) -> None:
    # nipype calls a version server unless both are set.
    os.environ["NIPYPE_NO_ET"] = os.environ["NO_ET"] = "1"
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ[name] = "1"
    place_caches(running.work_dir)
    _import_nipype_unconfigured()
    if running.verbose:  # it may come from a config file, which quiet_libraries has not seen
        logging.disable(logging.NOTSET)
    for name in ("workflow", "interface", "utils"):
        logging.getLogger(f"nipype.{name}").setLevel("INFO" if running.verbose else "CRITICAL")


@contextmanager
def quiet_libraries() -> Iterator[None]:
    """Their warnings name no run and no remedy, and what bears on a result the steps tell.

    Filters stay as they are, so a warning that was made an error still is one.
    """
    if sys.warnoptions:  # asked for, by -W or PYTHONWARNINGS
        yield
        return
    show, disabled = warnings.showwarning, logging.root.manager.disable
    warnings.showwarning = lambda *_, **__: None
    logging.disable(logging.WARNING)
    os.environ["PYTHONWARNINGS"] = "ignore"  # for workers that are not forked
    try:
        yield
    finally:
        warnings.showwarning = show
        logging.disable(disabled)
        os.environ.pop("PYTHONWARNINGS", None)


def _import_nipype_unconfigured() -> None:
    """On import it obeys any nipype.cfg in the home folder and in the current one."""
    os.environ["NIPYPE_CONFIG_DIR"] = os.devnull
    current = Path.cwd()
    os.chdir(Path(os.__file__).parent)
    try:
        with _postponed("scipy.io", "nibabel"):  # half of nipype's time, for what we never call
            import nipype  # noqa: F401
    finally:
        with suppress(OSError):  # another user's folder, under sudo or docker --user
            os.chdir(current)


@contextmanager
def _postponed(*names: str) -> Iterator[None]:
    """Whoever imports these modules inside the context loads them only by using them."""
    stand_ins = {name: _StandIn(name) for name in names if name not in sys.modules}
    sys.modules |= stand_ins
    try:
        yield
    finally:
        for stand_in in stand_ins.values():
            stand_in.step_aside()


class _StandIn(ModuleType):
    def step_aside(self) -> None:
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]

    def __getattr__(self, name: str) -> Any:
        self.step_aside()
        return getattr(import_module(self.__name__), name)


@contextmanager
def loading_libraries() -> Iterator[None]:
    """Imports make many objects and no garbage, and the collector would add half to their time."""
    if "numpy" in sys.modules:  # the process is another program's
        yield
        return
    atexit.register(gc.freeze)  # nor need it look through them at the end
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()
