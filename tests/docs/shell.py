"""A real bash, whose ``bids-dfc`` runs in this process and so pays for no start-up."""

import contextlib
import os
import shlex
import socket
import subprocess

from tests.support import Finished, call_main

# It leaves its folder and words in a file, waits for the status, and prints what was printed.
FUNCTION = r"""
bids-dfc() {
    local status
    printf '%s\0' "$PWD" "$@" > "$_exchange/words"
    echo >&"$_socket"
    read -r status <&"$_socket"
    cat "$_exchange/stdout"
    cat "$_exchange/stderr" >&2
    return "$status"
}
"""


def run_bash(code, cwd, exchange):
    """Stops at the first failure. Words and text pass through the folder ``exchange``."""
    ours, theirs = socket.socketpair()
    script = f"_socket={theirs.fileno()} _exchange={shlex.quote(str(exchange))}{FUNCTION}{code}"
    printed, errors = exchange / "bash.stdout", exchange / "bash.stderr"
    with theirs, printed.open("w") as stdout, errors.open("w") as stderr:
        bash = subprocess.Popen(
            ["bash", "-euo", "pipefail", "-c", script],
            cwd=cwd,
            stdout=stdout,
            stderr=stderr,
            pass_fds=[theirs.fileno()],
        )
    with bash, ours:
        while ours.recv(1):
            ours.sendall(b"%d\n" % answer(exchange))
    return Finished(bash.returncode, printed.read_text(), errors.read_text())


def answer(exchange):
    folder, *words = os.fsdecode((exchange / "words").read_bytes()).split("\0")[:-1]
    with contextlib.chdir(folder):
        finished = call_main(words)
    (exchange / "stdout").write_text(finished.stdout)
    (exchange / "stderr").write_text(finished.stderr)
    return finished.status
