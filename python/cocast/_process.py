"""Children that end when this process does, and the line that shows their progress."""
from __future__ import annotations

import os
import pty
import shutil
import subprocess
import sys
import termios
import threading
import tty
import warnings
from typing import IO

from cocast._command import program
from cocast.errors import Error, ResultWarning

_ERASE = "\033[K"


class Progress:
    """One line on standard error, rewritten in place. By default, only where someone watches."""

    def __init__(self, shown: bool | None) -> None:
        watched = sys.stderr.isatty() or "ipykernel" in sys.modules
        self._shown, self._text = watched if shown is None else shown, ""

    def show(self, text: str) -> None:
        if self._shown and text != self._text:
            # A notebook has no escape that erases a line.
            sys.stderr.write("\r" + text.ljust(len(self._text)) + ("" if text else "\r"))
            sys.stderr.flush()
        self._text = text

    def __enter__(self) -> Progress:
        return self

    def __exit__(self, *_: object) -> None:
        self.show("")


def start(arguments: list[str], stdout: IO[bytes],
          stderr: IO[bytes] | int) -> subprocess.Popen[bytes]:
    """In a session of its own, so that interrupting one call does not end a lab."""
    command = [program(), *arguments]
    # The kernel sends that signal when the starting thread ends, so only the main one may ask.
    if threading.current_thread() is threading.main_thread() and shutil.which("setpriv"):
        command = ["setpriv", "--pdeathsig", "TERM", *command]
    return subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=stdout, stderr=stderr,
                            start_new_session=True)


def end(child: subprocess.Popen[bytes]) -> None:
    child.terminate()
    try:
        child.wait(20)
    except subprocess.TimeoutExpired:
        child.kill()
        child.wait()


def _follow(terminal: int, progress: Progress) -> list[str]:
    """Shows the command's own progress line, and returns its other lines."""
    lines, pending = [], b""
    while True:
        try:
            piece = os.read(terminal, 4096)
        except OSError:  # how Linux says that the other end has closed
            piece = b""
        *finished, pending = (pending + (piece or b"\n")).split(b"\n")
        lines += [line.decode(errors="replace").rpartition(_ERASE)[2] for line in finished]
        if not piece:
            return [line for line in lines if line]
        pending = pending[max(pending.rfind(b"\r"), 0):]
        if pending.endswith(_ERASE.encode()):
            progress.show(pending.decode(errors="replace")[1:-len(_ERASE)])


def run(arguments: list[str], stdout: IO[bytes], progress: bool | None) -> None:
    """Raises what the command says if it fails, and warns of it otherwise."""
    terminal, its_end = pty.openpty()
    try:
        try:
            tty.setraw(its_end, termios.TCSANOW)
            child = start(arguments, stdout, its_end)
        finally:
            os.close(its_end)
        try:
            with Progress(progress) as line:
                messages = _follow(terminal, line)
            child.wait()
        finally:
            end(child)
    finally:
        os.close(terminal)
    if child.returncode:
        raise Error("\n".join(messages) or f"cocast ended with status {child.returncode}",
                    child.returncode)
    for message in messages:
        warnings.warn(message, ResultWarning, stacklevel=3)
