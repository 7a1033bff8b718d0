"""nipype's cluster plugins, mended where nipype 1.11 misreads a command's options or answer."""

import re
import shlex
import subprocess
from collections.abc import Collection
from typing import Any
from xml.etree import ElementTree

from nipype import Node
from nipype.pipeline import plugins

from bids_dfc.errors import UsageError
from bids_dfc.stopping import uninterrupted


class _Mended(plugins.base.SGELikeBatchManagerBase):
    """``log_options`` are the spellings of the options for a job's output and for its errors.
    ``answer`` finds its number in what the submit command prints."""

    command = "qsub {words} -N {name} {script}"
    log_options: tuple[tuple[str, ...], ...] = (("-o",), ("-e",))
    answer: str
    longest_name = 200

    def _submit_batchtask(self, scriptfile: str, node: Node) -> Any:
        """nipype drops the scheduler's reason for a refusal, and takes any word that holds -o or
        -e, such as --exclusive, for the log's option."""
        (words,) = node.plugin_args.values()
        given = [word.partition("=")[0] for word in shlex.split(words)]
        for spellings in self.log_options:
            if not any(_is_option(word, spellings) for word in given):
                words += f" {spellings[0]} {scriptfile}.log"
        name = f"{node._id}.{node._hierarchy}"[: self.longest_name]
        command = self.command.format(words=words, name=name, script=scriptfile)
        with uninterrupted():  # a job whose number we never learnt could not be cancelled
            submitted = _ask("sh", "-c", command)
            if number := re.search(self.answer, submitted.stdout, re.MULTILINE):
                self._pending[number[1]] = node.output_dir()
                return number[1]
        reason = (submitted.stderr or submitted.stdout).strip()
        raise UsageError(f"The scheduler refused a job: {reason}\n", "Check --plugin-args.")

    def _report_crash(self, node: Node, result: Any = None) -> None:
        """nipype's report itself crashes on a job that left no result."""


class _AskedOnce(_Mended):
    """One question a poll for all the jobs. A busy controller's silence ends none of them."""

    def __init__(self, **keywords: Any):
        super().__init__(**keywords)
        self._answers: dict[str, bool] = {}

    def _is_pending(self, taskid: str) -> bool:
        if taskid not in self._answers:
            unfinished = self._unfinished(list(self._pending))
            self._answers = {task: task in unfinished for task in self._pending}
        return self._answers.pop(taskid)

    def _unfinished(self, jobs: list[str]) -> Collection[str]:
        raise NotImplementedError


def _is_option(word: str, spellings: tuple[str, ...]) -> bool:
    """Also with a path joined to it, as in -o/logs/x."""
    return word.partition("/")[0] in spellings


def _ask(*command: str) -> subprocess.CompletedProcess[str]:
    return subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)


class SLURMPlugin(_AskedOnce, plugins.SLURMPlugin):
    command, answer = "sbatch {words} -J {name} {script}", r"^(?:Submitted batch job )?(\d+)\b"
    log_options = (("-o", "--output"),)  # errors follow the output

    def _unfinished(self, jobs: list[str]) -> Collection[str]:
        asked = _ask("squeue", "--noheader", "--format=%i", f"--jobs={','.join(jobs)}")
        is_silent = asked.returncode and "Invalid job id" not in asked.stderr
        return jobs if is_silent else asked.stdout.split()


class SGEPlugin(_AskedOnce, plugins.SGEPlugin):
    answer = r"^(?:Your job )?(\d+)(?: \(|$)"

    def _unfinished(self, jobs: list[str]) -> Collection[str]:
        """A finished job just leaves the list, and one in the error state would never leave it."""
        try:
            listed = ElementTree.fromstring(_ask("qstat", "-xml").stdout).iter("job_list")
        except ElementTree.ParseError:
            return jobs
        states = {
            job.findtext("JB_job_number"): job.findtext("state", "")
            for job in listed
            if job.get("state") != "zombie"
        }
        if stuck := [job for job in jobs if "E" in states.get(job, "")]:
            _ask("qdel", *stuck)
        return [job for job in jobs if job in states and job not in stuck]


class PBSPlugin(_Mended, plugins.PBSPlugin):
    answer, longest_name = r"^(\d+)(?:\.|$)", 15


class LSFPlugin(_AskedOnce, plugins.LSFPlugin):
    command = "bsub {words} -J {name} < {script}"  # only so does it read the #BSUB lines
    log_options, answer = (("-o", "-oo"),), r"Job <(\d+)>"

    def _unfinished(self, jobs: list[str]) -> Collection[str]:
        """A finished job is listed for a while, and then "is not found"."""
        asked = _ask("bjobs", *jobs)
        ended = re.findall(r"^(\d+)\s+\S+\s+(?:DONE|EXIT)\b", asked.stdout, re.MULTILINE)
        ended += re.findall(r"Job <(\d+)> is not found", asked.stdout + asked.stderr)
        return set(jobs).difference(ended)


PLUGINS = {"SLURM": SLURMPlugin, "SGE": SGEPlugin, "PBS": PBSPlugin, "LSF": LSFPlugin}
