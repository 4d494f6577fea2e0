"""Writes the measured part of docs/performance.md, and its plot, from results.json and the benchmarks' docstrings."""

import ast
import json
from pathlib import Path

from benchmarks._figures import Figure

HERE = Path(__file__).parent
PAGE = HERE.parent / "docs/performance.md"
MARK = "<!-- `make bench` writes everything below. -->"
FIRST = ("exchange", "log", "large_datum", "team", "ledgers", "chatter", "eavesdropper")
PAPER = {
    "Consumer's time, `paper` preset": ("Consumer, `paper` preset", 10.6),
    "Consumer's time, default preset": ("Consumer, default preset", 10.6),
    "Owner's time, default preset": ("Owner, default preset", 4.2),
    "One usage out of 2,000": ("One usage out of 2,000", 1.8),
    "All 2,000 usages": ("All 2,000 usages", 3.4),
}
"""The paper's own figures, in seconds."""


def _row(figure):
    bounds = [f"{word} {n:,g}" for word, n in (("≤", figure.at_most), ("≥", figure.at_least)) if n is not None]
    value = f"{figure.value:,.0f}" if abs(figure.value) >= 100 else f"{figure.value:.3g}"
    return f"| {figure.what} | {value} {figure.unit} | {' '.join(bounds)}{': **missed**' * figure.missed} |"


def _plot(figures):
    from matplotlib.figure import Figure as Plot

    rows = [(*PAPER[f.what], f.value / (1000 if f.unit == "ms" else 1)) for f in figures if f.what in PAPER]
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
    results, parts, everything = json.loads((HERE / "results.json").read_text()), [], []
    for name in sorted(results, key=lambda name: (FIRST.index(name) if name in FIRST else len(FIRST), name)):
        method = ast.get_docstring(ast.parse((HERE / f"{name}.py").read_text()))
        everything += (figures := [Figure(**each) for each in results[name]["figures"]])
        table = "\n".join(["| | measured | target |", "|---|---|---|", *map(_row, figures)])
        parts.append(f"### `{name}`\n\n{method}\n\n{table}\n")
    PAGE.write_text("\n".join([PAGE.read_text().partition(MARK)[0] + MARK + "\n", *parts]))
    _plot(everything)
