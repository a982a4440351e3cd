"""cocast's CSV files as pandas tables, with the files' own columns."""
from __future__ import annotations

import os
from typing import IO, TYPE_CHECKING, Union

if TYPE_CHECKING:
    import pandas

Source = Union[str, "os.PathLike[str]", IO[bytes], IO[str]]

# Text stays text, even where it reads "1" or "NA".
_TEXT = ("series", "scheme", "modulation", "channel_knowledge", "method", "version", "origin",
         "axis", "flags", "finished", "equaliser", "conditions", "campaign", "idealisations",
         "plugin_hash", "forwarded_by")


def _without_guard(cell: str) -> str:
    """cocast puts an apostrophe before text that a spreadsheet would run as a formula."""
    return cell[1:] if cell.startswith("'") else cell


def read_csv(source: Source) -> pandas.DataFrame:
    """The results of a sweep or a campaign, or a packet log. An empty number is NaN."""
    import pandas
    return pandas.read_csv(source, converters=dict.fromkeys(_TEXT, _without_guard),
                           float_precision="round_trip")
