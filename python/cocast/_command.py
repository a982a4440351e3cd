"""Finds the `cocast` command, and turns Python values into its arguments."""
from __future__ import annotations

import inspect
import json
import os
import shutil
from collections.abc import Iterable, Iterator, Mapping
from importlib import metadata
from pathlib import Path
from typing import Any, Union
from urllib.parse import unquote, urlparse

import numpy as np

from cocast.errors import Error
from cocast.scheme import Scheme

#: A shipped one's name, a file, or the document itself.
Document = Union[str, "os.PathLike[str]", Mapping[str, Any]]
#: A plug-in's file, or a Scheme that is defined in a file.
Plugin = Union[str, "os.PathLike[str]", "type[Scheme]"]


def _checkouts() -> Iterator[Path]:
    """That this file is in, and that pip installed it from."""
    yield Path(__file__).resolve().parents[2]
    try:
        origin = json.loads(metadata.distribution("cocast").read_text("direct_url.json") or "{}")
    except metadata.PackageNotFoundError:
        return
    if origin.get("url", "").startswith("file:"):
        yield Path(unquote(urlparse(origin["url"]).path))


def _candidates() -> Iterator[Path]:
    for checkout in _checkouts():
        if (checkout / "configure.ac").exists():
            yield checkout / os.environ.get("COCAST_BUILD", "build") / "cocast"
    # `make install` puts this in PREFIX/lib/python3/dist-packages/cocast, or the like.
    for prefix in Path(__file__).resolve().parents[4:5]:
        yield prefix / "bin/cocast"


def program() -> str:
    """COCAST_PROGRAM; or else the command that came with this package; or else the one on PATH."""
    if given := os.environ.get("COCAST_PROGRAM"):
        if found := shutil.which(given):
            return found
        raise Error(f"COCAST_PROGRAM is {given}, which is not a program")
    for candidate in [*map(str, _candidates()), "cocast"]:
        if found := shutil.which(candidate):
            return found
    raise Error("the cocast command was not found. Run ./bootstrap build in the checkout, or "
                "install it, or set COCAST_PROGRAM to its path")


def _plain(value: object) -> object:
    if isinstance(value, (np.ndarray, np.generic)):
        return value.tolist()
    if isinstance(value, complex):
        return [value.real, value.imag]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, range):
        return list(value)
    raise TypeError(f"{value!r} cannot be a setting: JSON has nothing like it")


def to_json(value: object) -> str:
    """NumPy's values become plain ones, and a complex number [re, im]."""
    return json.dumps(value, default=_plain, allow_nan=False)


def word(value: object) -> str:
    return value if isinstance(value, str) else to_json(value)


def document(given: Document, path: Path) -> str:
    """The argument that names it. `path` is for one that is not yet a file."""
    if not isinstance(given, Mapping):
        return os.fspath(given)
    path.write_text(to_json(dict(given)))
    return str(path)


def _plugin_file(plugin: Plugin) -> str:
    if not isinstance(plugin, type):
        return os.fspath(plugin)
    if plugin.__module__ != "__main__" and (file := inspect.getsourcefile(plugin)):
        return file
    raise Error(f"{plugin.__name__} runs in processes of its own, so it needs a file of its own. "
                "In a notebook, start its cell with %%writefile NAME.py, and give "
                "plugins=['NAME.py']")


def options(set: Mapping[str, Any] | None, plugins: Plugin | Iterable[Plugin],
            **flags: object) -> list[str]:
    """A flag that is None or False is left out."""
    if isinstance(plugins, (str, os.PathLike, type)):
        plugins = [plugins]
    words = [f"--set={key}={word(value)}" for key, value in (set or {}).items()]
    words += [f"--plugin={_plugin_file(plugin)}" for plugin in plugins]
    for name, value in flags.items():
        flag = "--" + name.replace("_", "-")
        if value is True:
            words.append(flag)
        elif value is not None and value is not False:
            words.append(f"{flag}={os.fspath(value) if isinstance(value, Path) else word(value)}")
    return words
