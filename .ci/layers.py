#!/usr/bin/python3
"""Checks that includes follow the table in docs/architecture.md, and that guards are unique."""
import re
import sys
from collections.abc import Iterator
from pathlib import Path

PROGRAMS = ("daemon", "air", "cli", "lib")
# `cocast air` runs the emulator through this one header.
BETWEEN_PROGRAMS = {("cli", "air/server.h")}
# Users' programs include it, so its guard is a released name.
PUBLIC_HEADER = "lib/cocast.h"
NOT_IN_DSP = re.compile(r"jansson|microhttpd|SoapySDR|curl|pthread|sys/(?!platform/)|unistd|"
                        r"^time\.h|util/(?!error\.h|types\.h)")
INCLUDE = re.compile(r'^#include ([<"])([^>"]+)', re.MULTILINE)


def read_layers(root: Path) -> dict[str, int]:
    """The row of each path that the table's first column names."""
    text = (root / "docs/architecture.md").read_text()
    table = text.split("## Folders")[1].split("\n## ")[0]
    cells = [line.split("|")[1] for line in table.splitlines() if line.startswith("| `")]
    return {path: row for row, cell in enumerate(cells) for path in re.findall("`(.+?)`", cell)}


def row_of(path: str, layers: dict[str, int]) -> int | None:
    """A folder's row covers its subfolders only where none of them has a row."""
    matches = [start for start in layers if path.startswith(start)]
    if not matches:
        return None
    start = max(matches, key=len)
    has_subfolders = any(other != start and other.startswith(start) for other in layers)
    return None if has_subfolders and "/" in path[len(start):] else layers[start]


def check_includes(path: str, text: str, layers: dict[str, int]) -> Iterator[str]:
    row, top = row_of(path, layers), path.split("/")[0]
    if row is None:
        yield "is in no row of docs/architecture.md"
        return
    for bracket, header in INCLUDE.findall(text):
        other_row, other_top = row_of(header, layers), header.split("/")[0]
        if top == "dsp" and NOT_IN_DSP.search(header):
            yield f"includes {header}, but dsp/ has no I/O, threads, clocks or JSON"
        elif bracket == "<" or other_row is None:
            continue
        elif other_top in PROGRAMS and other_top != top:
            if top not in PROGRAMS or (top, header) not in BETWEEN_PROGRAMS:
                yield f"includes {header}, which is inside another program"
        elif other_row > row:
            yield f"includes {header}, which is in a later row of docs/architecture.md"
        elif top == "lib" and other_top in ("api", "radio"):
            yield f"includes {header}, but the library needs neither HTTP nor a radio"


def check_guard(path: str, text: str) -> Iterator[str]:
    """A guard that is made from the path cannot be another header's."""
    guard = "COCAST_" + re.sub(r"\W", "_", path).upper()
    if path != PUBLIC_HEADER and f"#ifndef {guard}\n#define {guard}\n" not in text:
        yield f"needs the guard {guard}"


def check(root: Path, paths: list[str]) -> Iterator[str]:
    layers = read_layers(root)
    for start in layers:
        if not any(root.glob(start.rstrip("/") + "*")):
            yield f"docs/architecture.md: there is no {start}"
    for path in paths:
        text = (root / path).read_text()
        findings = list(check_guard(path, text)) if path.endswith(".h") else []
        if not path.startswith(("tests/", "examples/")):
            findings += check_includes(path, text, layers)
        yield from (f"{path}: {finding}" for finding in findings)


if __name__ == "__main__":
    report = "\n".join(check(Path.cwd(), sys.argv[1:]))
    sys.exit(report or 0)
