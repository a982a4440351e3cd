"""Matplotlib figures of cocast's tables. Each function returns its axes, to be changed or saved."""
from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from cocast.errors import Error

if TYPE_CHECKING:
    import pandas
    from matplotlib.axes import Axes

_LABELS = {"snr_db": "SNR (dB)", "ebn0_db": "Eb/N0 (dB)", "ber": "BER", "per": "PER", "ser": "SER",
           "cer": "CER", "outage": "Outage probability", "goodput_bps": "Goodput (bit/s)"}
_RATES = ("ber", "per", "ser", "cer", "outage", "ber_excluding_faults", "predicted_ber")
_ORIGINS = {"simulated": "sweep", "air": "emulator"}
# Rows that differ in one of these are different curves.
_IDENTITY = ("series", "scheme", "modulation", "idealisations", "equaliser", "origin")


def _axes(ax: Axes | None) -> Axes:
    from matplotlib import pyplot
    ax = ax or pyplot.subplots()[1]
    ax.grid(True, alpha=0.3)
    return ax


def _expect_numbers(table: pandas.DataFrame, column: str) -> None:
    numeric = list(table.select_dtypes("number").dropna(axis=1, how="all"))
    if column not in numeric:
        raise Error(f"the table has no numbers in a column {column!r}; it has {', '.join(numeric)}")


def _name(curve: dict[str, str], several_modulations: bool) -> str:
    """Without the origin, so that a sweep and its measurement get one colour."""
    name = curve.get("series", "") or curve.get("scheme", "")
    if several_modulations and curve["modulation"] not in name:
        name += ", " + curve["modulation"]
    if curve.get("equaliser") == "mmse":
        name += ", equalised"
    if ideal := curve.get("idealisations"):
        name += f" (ideal: {ideal.replace(' ', ', ').replace('_', ' ')})"
    return name.replace("$", r"\$")


def _draw(ax: Axes, rows: pandas.DataFrame, x: str, y: str, measured: bool, **style: Any) -> None:
    if y == "goodput_bps" and {"rate_bps", "per_low", "per_high"} <= set(rows):
        rows = rows.assign(goodput_bps_low=rows["rate_bps"] * (1 - rows["per_high"]),
                           goodput_bps_high=rows["rate_bps"] * (1 - rows["per_low"]))
    seen = rows[rows[y] > 0] if y in _RATES else rows
    bounded = f"{y}_high" in rows
    if not measured:
        ax.plot(seen[x], seen[y], marker="o" if len(seen) == 1 else None, **style)
    else:
        margins = [seen[y] - seen[f"{y}_low"], seen[f"{y}_high"] - seen[y]] if bounded else None
        ax.errorbar(seen[x], seen[y], margins and np.maximum(margins, 0), fmt="o", mfc="none",
                    capsize=3, **style)
    if bounded and y in _RATES:
        clean = rows[rows[y] == 0]
        ax.plot(clean[x], clean[f"{y}_high"], "v", color=style["color"])


def plot(*tables: pandas.DataFrame, x: str | None = None, y: str = "ber",
         ax: Axes | None = None) -> Axes:
    """Draws any numeric column against any other, with a curve for each series.

    A sweep is a line. A measurement is points with their 95% intervals. A triangle is the upper
    limit of a point with no errors. `x` is by default a campaign's axis, or else the SNR.
    """
    if not tables:
        raise Error("give plot one or more tables, such as sweep returns")
    axes = {name for table in tables for name in table.get("axis", ["channel.snr_db"])}
    if x is None and len(axes) > 1:
        raise Error(f"the tables have different axes ({', '.join(sorted(axes))}); give x")
    x = x or ("snr_db" if axes <= {"channel.snr_db"} else "value")
    for table in tables:
        _expect_numbers(table, x)
        _expect_numbers(table, y)
    ax = _axes(ax)
    modulations = {name for table in tables for name in table.get("modulation", [])}
    colours: dict[str, str] = {}
    for table in tables:
        keys = [key for key in _IDENTITY if key in table]
        for _, rows in table.groupby(table[keys].apply(tuple, axis=1).to_numpy(), sort=False):
            curve = dict(rows.iloc[0][keys])
            name, origin = _name(curve, len(modulations) > 1), curve.get("origin", "simulated")
            _draw(ax, rows.sort_values(x), x, y, origin != "simulated",
                  color=colours.setdefault(name, f"C{len(colours)}"),
                  label=f"{name}, {_ORIGINS.get(origin, origin)}")
    ax.set(xlabel=min(axes) if x == "value" else _LABELS.get(x, x), ylabel=_LABELS.get(y, y),
           yscale="log" if y in _RATES else "linear")
    ax.legend()
    return ax


def plot_cdf(log: pandas.DataFrame, *columns: str, ax: Axes | None = None) -> Axes:
    """Draws the distribution of a packet log's columns, such as "snr_db_1_4"."""
    if not columns:
        raise Error("give plot_cdf one or more columns, such as 'snr_db_1_4'")
    for column in columns:
        _expect_numbers(log, column)
    ax = _axes(ax)
    for column in columns:
        values = np.sort(log[column].dropna())
        ax.step(values, np.arange(1, len(values) + 1) / len(values), where="post", label=column)
    ax.set(xlabel=columns[0] if len(columns) == 1 else "", ylabel="Share of packets at or below")
    ax.legend()
    return ax
