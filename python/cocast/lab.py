"""`cocast lab`, as a context manager."""
from __future__ import annotations

import re
import subprocess
import tempfile
import time
import weakref
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from cocast import _command, _process
from cocast._command import Document, Plugin
from cocast.errors import Error
from cocast.network import Network


def _close(child: subprocess.Popen[bytes], folder: tempfile.TemporaryDirectory[str]) -> None:
    _process.end(child)
    folder.cleanup()


class Lab(Network):
    """Starts the emulator and a daemon for each node of a scenario. No radio is used.

        with cocast.Lab("dstnc", set={"channel.snr_db": 15}, lockstep=True) as lab:
            print(lab.measure(2000)["total"]["ber"])

    It is the `Network` at the scenario's destination, and `url` is its dashboard. The arguments are
    the options of `cocast lab`. In lockstep it runs as fast as the CPU allows, until it is closed.
    """

    def __init__(self, scenario: Document, *, set: Mapping[str, Any] | None = None,
                 plugins: Plugin | Iterable[Plugin] = (), lockstep: bool = False,
                 seed: int | None = None, port: int = 0, traffic: int | None = None) -> None:
        options = _command.options(set, plugins, lockstep=lockstep, seed=seed, port=port,
                                   traffic=traffic)
        folder = tempfile.TemporaryDirectory(prefix="cocast-")
        self._log = Path(folder.name, "lab.log")
        name = _command.document(scenario, Path(folder.name, "scenario.json"))
        with open(self._log, "wb") as log:
            child = _process.start(["lab", *options, name], log, log)
        self._close = weakref.finalize(self, _close, child, folder)
        try:
            while not (found := re.search(r"^Dashboard: (\S+)\n", self.log(), re.MULTILINE)):
                if child.poll() is not None:
                    raise Error(self.log().strip(), child.returncode)
                time.sleep(0.02)
        except BaseException:
            self.close()
            raise
        super().__init__(found[1])

    def log(self) -> str:
        """What `cocast lab` has printed."""
        return self._log.read_text(errors="replace")

    def close(self) -> None:
        """Ends every process, and removes the nodes' campaigns, logs and recordings."""
        self._close()

    def __enter__(self) -> Lab:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
