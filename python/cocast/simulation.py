"""`cocast sweep`, as a function."""
from __future__ import annotations

import os
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Union

from cocast import _command, _process
from cocast._command import Document, Plugin
from cocast.tables import read_csv

if TYPE_CHECKING:
    import pandas

#: One value, several, or text such as "0:20:5".
Decibels = Union[float, Iterable[float], str]


def _values(given: object) -> str | None:
    if given is None or isinstance(given, str):
        return given
    return ",".join(map(_command.word, given if isinstance(given, Iterable) else [given]))


def sweep(scenario: Document | None = None, snr: Decibels | None = None, *,
          set: Mapping[str, Any] | None = None, vary: Mapping[str, Iterable[Any]] | None = None,
          ebn0: Decibels | None = None, campaign: Document | None = None,
          plugins: Plugin | Iterable[Plugin] = (), error_rounds: int | None = None,
          max_bits: float | None = None, rare: bool = False, per_source: bool = False,
          outage: float | None = None, seed: int | None = None, threads: int | None = None,
          checkpoint: str | os.PathLike[str] | None = None,
          packet_log: str | os.PathLike[str] | None = None,
          progress: bool | None = None) -> pandas.DataFrame:
    """Simulates a scenario, and returns a row for each point, with the columns of the CSV.

    The arguments are the options of `cocast sweep`. `set` maps keys such as "network.modulation"
    to values, and `vary` to lists of them. A scenario or a campaign is a name, a file or a dict.
    Bad input raises `Error`, and a doubtful point gives a `ResultWarning`. Ctrl-C ends the sweep;
    with a `checkpoint`, the same call resumes it.
    """
    with tempfile.TemporaryDirectory(prefix="cocast-") as name:
        folder = Path(name)
        arguments = ["sweep", *_command.options(
            set, plugins, snr=_values(snr), ebn0=_values(ebn0), error_rounds=error_rounds,
            campaign=campaign and _command.document(campaign, folder / "campaign.json"),
            max_bits=max_bits, rare=rare, per_source=per_source, outage=outage, seed=seed,
            threads=threads, checkpoint=checkpoint and os.fspath(checkpoint),
            packet_log=packet_log and os.fspath(packet_log))]
        arguments += [f"--vary={key}={_values(values)}" for key, values in (vary or {}).items()]
        if scenario is not None:
            arguments.append(_command.document(scenario, folder / "scenario.json"))
        with open(folder / "results.csv", "wb") as results:
            _process.run(arguments, results, progress)
        return read_csv(folder / "results.csv")
