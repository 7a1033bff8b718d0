"""A nipype plugin for this machine.

nipype's MultiProc polls, and hangs for good when the kernel kills one of its workers. Here each
worker is an executor of its own, since a death breaks a whole executor and should cost one run.
"""

import gc
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, ProcessPoolExecutor, wait
from contextlib import suppress
from pathlib import Path
from typing import Any

from nipype import Node
from nipype.pipeline.plugins.base import PluginBase

from bids_dfc.errors import DataError, Message, Problem
from bids_dfc.stopping import raise_if_stopped, stoppable
from bids_dfc.workflows.resources import Resources
from bids_dfc.workflows.work_folder import cannot_write_work

OnEnd = Callable[[Node, Sequence[Message]], None]

_SECONDS_TO_TIDY_UP = 5.0
# A forked worker has the libraries loaded already; macOS's own do not survive a fork.
_CAN_FORK = sys.platform == "linux" and hasattr(os, "fork")
_PROCESSES: Any = multiprocessing.get_context("fork" if _CAN_FORK else "spawn")
_SIGKILL = 9  # Windows has no name for it


class LocalPlugin(PluginBase):
    """Runs nodes in the order of their names, as far as processors and memory allow."""

    def __init__(self, available: Resources, on_end: OnEnd):
        super().__init__()
        self._available, self._on_end = available, on_end

    def run(self, graph: Any, config: Any, updatehash: bool = False) -> None:
        self._graph, self._waiting = graph, dict.fromkeys(sorted(graph, key=lambda n: n.name))
        self._ended: set[Node] = set()
        if self._available.processors > 1 and len(graph) > 1:
            return self._run_in_workers()
        while node := self._take_next([]):
            self._end(node, *_run_node(node))

    def _run_in_workers(self) -> None:
        idle: list[_Worker] = []
        busy: dict[Future[Any], tuple[Node, _Worker]] = {}
        gc.freeze()  # or each worker's collector copies all the memory that it shares with us
        try:
            while self._waiting or busy:
                while node := self._take_next([node for node, _ in busy.values()]):
                    idle = [worker for worker in idle if worker.process.is_alive()] or [_Worker()]
                    worker = idle.pop()
                    busy[worker.submit(_run_in_worker, node)] = node, worker
                for future in wait(busy, return_when=FIRST_COMPLETED).done:
                    node, worker = busy.pop(future)
                    idle.append(worker)
                    died = isinstance(future.exception(), BrokenExecutor)
                    self._end(node, *([worker.death(node)], True) if died else future.result())
        finally:
            workers = [*idle, *(worker for _, worker in busy.values())]
            for worker in workers:
                worker.process.terminate()
            wait(busy, _SECONDS_TO_TIDY_UP)
            for worker in workers:
                worker.process.kill()
                worker.shutdown()
            gc.unfreeze()

    def _take_next(self, running: Sequence[Node]) -> Node | None:
        processors = self._available.processors - sum(node.n_procs for node in running)
        memory_gb = self._available.memory_gb - sum(node.mem_gb for node in running)
        for node in self._waiting if processors > 0 else ():
            fits = not running or (node.n_procs <= processors and node.mem_gb <= memory_gb + 1e-9)
            if fits and self._ended.issuperset(self._graph.predecessors(node)):
                del self._waiting[node]
                return node
        return None

    def _end(self, node: Node, messages: Sequence[Message], crashed: bool) -> None:
        self._ended.add(node)
        self._on_end(node, messages)
        for follower in self._graph.successors(node) if crashed else ():
            if follower in self._waiting:
                del self._waiting[follower]
                self._end(follower, messages, crashed)


class _Worker(ProcessPoolExecutor):
    def __init__(self) -> None:
        super().__init__(1, _PROCESSES, _start_worker)
        self.submit(int)  # starts the process
        (self.process,) = self._processes.values()

    def death(self, node: Node) -> Problem:
        self.shutdown()
        code, step = self.process.exitcode or 0, node.interface.step.name
        how = signal.strsignal(-code) if code < 0 else f"status {code}"
        error = DataError(
            f"The worker died during the {step} step ({how}).", "Rerun; finished work is kept."
        )
        if code == -_SIGKILL:
            error = DataError(
                f"The worker was killed during the {step} step, most likely for want of memory.",
                "Rerun with more memory or a lower --nprocs; finished work is kept.",
            )
        return Problem.from_exception(error, node.inputs.job.where)


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent answers Ctrl-C for everyone
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=_die_with_parent, daemon=True).start()


def _run_in_worker(node: Node) -> tuple[list[Message], bool]:
    with suppress(KeyboardInterrupt), stoppable():
        return _run_node(node)
    os._exit(128 + signal.SIGTERM)


def _die_with_parent() -> None:
    parent: Any = multiprocessing.parent_process()
    parent.join()
    os._exit(1)


def _run_node(node: Node) -> tuple[list[Message], bool]:
    """The node's messages, and whether it crashed and so left nothing for those that follow."""
    try:
        messages, crashed = list(node.run().outputs.messages), False
    except Exception as error:
        # A step reports its own faults, so an OSError here is nipype's, in the work folder.
        if isinstance(error, OSError):
            cause, error = error, cannot_write_work(error, Path(node.base_dir))
            error.__cause__ = cause
        messages, crashed = [Problem.from_exception(error, node.inputs.job.where)], True
    raise_if_stopped()
    return messages, crashed
