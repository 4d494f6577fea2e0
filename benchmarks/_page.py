"""Writes docs/reference/benchmarks.md, and the summary and plot of docs/performance.md.

The figures come from results.json, and each method from its benchmark's docstring.
"""

import ast
import json
import statistics
from pathlib import Path

from benchmarks._figures import Figure

HERE = Path(__file__).parent
PAGE = HERE.parent / "docs/performance.md"
REFERENCE = HERE.parent / "docs/reference/benchmarks.md"
HEAD = """<!-- Written by `make bench` from results.json and the benchmarks' docstrings. -->
# Benchmarks

[Performance](../performance.md) has the machine, the method, and why some targets are missed.
"""
SUMMARY_MARKS = "<!-- `make bench` writes this table. -->", "<!-- The table ends here. -->"
FIRST = (
    "exchange",
    "slow_link",
    "team",
    "sums",
    "large_datum",
    "chatter",
    "eavesdropper",
    "footprint",
    "log",
    "ledgers",
)
SUMMARY = {
    "A request, `lan` preset": ("A request on one machine", 10.6),
    "A request, `paper` preset": ("The same with the `paper` preset", 10.6),
    "A request over that link, `wan` preset": ("A request over a 40 ms link", None),
    "A lock, `lan` preset": ("The owner's work ahead of each request", None),
    "A lock, `paper` preset": ("That work with the `paper` preset", None),
    "One usage out of 2,000": ("One usage out of 2,000", 1.8),
    "All 2,000 usages": ("All 2,000 usages", 3.4),
}
"""The figures at the top of the page, each with its name there, and the paper's own time in seconds."""


def _number(value):
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def _measured(row):
    values = row["values"]
    spread = "one run" if len(values) == 1 else f"{_number(min(values))} to {_number(max(values))}"
    same = len(values) > 1 and min(values) == max(values)
    return " ".join(
        filter(None, [_number(statistics.median(values)), row["unit"], f"({'each run' if same else spread})"])
    )


def _target(row):
    bounds = [f"{word} {row[key]:,g}" for word, key in (("≤", "at_most"), ("≥", "at_least")) if row[key] is not None]
    misses = sum(Figure("", value, "", row["at_most"], row["at_least"]).missed for value in row["values"])
    runs = "" if misses == len(row["values"]) else f" in {misses} of {len(row['values'])} runs"
    return " ".join(bounds) + (f": **missed{runs}**" if misses else "")


def _summary(rows):
    lines = [
        f"| {name} | {_measured(rows[what])} | {f'{paper} s' if paper else ''} |"
        for what, (name, paper) in SUMMARY.items()
        if what in rows
    ]
    return "\n".join(["| | Kovacs | the paper |", "|---|---|---|", *lines])


def _plot(measured):
    from matplotlib.figure import Figure as Plot

    rows = [
        (name, paper, statistics.median(measured[what]["values"]) / (1000 if measured[what]["unit"] == "ms" else 1))
        for what, (name, paper) in SUMMARY.items()
        if paper and what in measured
    ]
    plot = Plot((8, 3.6), layout="constrained")
    axes = plot.subplots()
    for column, shift, name, colour in (
        (1, -0.2, "the paper, on its machine", "#a9b4b0"),
        (2, 0.2, "Kovacs", "#0b6b66"),
    ):
        bars = axes.barh(
            [at + shift for at in range(len(rows))], [row[column] for row in rows], 0.38, label=name, color=colour
        )
        axes.bar_label(bars, fmt=lambda s: f"{s:.3g} s" if s >= 1 else f"{1000 * s:.3g} ms", padding=3)
    axes.set(xscale="log", xlim=(2e-4, 60), xlabel="seconds, on a logarithmic scale")
    axes.set_yticks(range(len(rows)), [row[0].replace("`", "") for row in rows])
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)
    plot.legend(loc="outside upper right", ncols=2, frameon=False)
    plot.savefig(PAGE.with_suffix(".png"), dpi=110)


def write_page():
    results, parts, everything = json.loads((HERE / "results.json").read_text()), [], {}
    for name in sorted(results, key=lambda name: (FIRST.index(name) if name in FIRST else len(FIRST), name)):
        method = ast.get_docstring(ast.parse((HERE / f"{name}.py").read_text()))
        rows = results[name]["figures"]
        if results[name].get("cores_awake"):
            method += "\n\nIdle cores were kept awake."
        everything |= {row["what"]: row for row in rows}
        lines = [f"| {row['what']} | {_measured(row)} | {_target(row)} |" for row in rows]
        parts.append(
            "\n".join([f"## `{name}`", "", method, "", "| | measured | target |", "|---|---|---|", *lines, ""])
        )
    begin, end = SUMMARY_MARKS
    prose = PAGE.read_text()
    before, after = prose.partition(begin)[0], prose.partition(end)[2]
    PAGE.write_text("\n\n".join([before + begin, _summary(everything), end + after]))
    REFERENCE.write_text("\n".join([HEAD, *parts]))
    _plot(everything)
