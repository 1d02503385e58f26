"""The ranked table of a comparison of methods, as CSV and as LaTeX."""

from pathlib import Path

from optemu.storage.comparison import Count, Interval, MethodRow, Ranking
from optemu.storage.sweep import Line, write_table

_TOTALS = {"sent": "messages", "bytes": "bytes", "time": "time"}
_ESCAPES = {letter: f"\\{letter}" for letter in "&%$#_{}"}
_ESCAPES |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "<": "$<$", ">": "$>$"}


def _line(row: MethodRow) -> Line:
    line: Line = {"rank": row.rank, "method": row.method, "keys": row.setting, "outcome": row.outcome}
    line |= {"runs": row.runs, "converged": row.converged}
    for name, heading in _TOTALS.items():
        total, interval = row.total(name)
        low, high = interval or (None, None)
        line |= {heading: total, f"{heading}_low": low, f"{heading}_high": high}
    return line | {"note": row.note}


def _escaped(text: str) -> str:
    return "".join(_ESCAPES.get(letter, letter) if letter.isprintable() else " " for letter in text)


def _figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def _estimate(total: Count | None, interval: Interval | None) -> str:
    spread = f" $\\pm$ {_figure((interval[1] - interval[0]) / 2)}" if interval else ""
    return "--" if total is None else _figure(total) + spread


def _latex(record: Ranking) -> str:
    lines = [
        f"% Until the error stays within {record.tolerance:g}. It needs \\usepackage{{booktabs}}.",
        r"\begin{tabular}{rllrrr}",
        r"\toprule",
        r"& Method & Keys & Messages & Bytes & Time (s) \\",
        r"\midrule",
    ]
    for row in record.ranked:
        totals = [_estimate(*row.total(name)) for name in _TOTALS]
        missed = f"{row.converged} of {row.runs} seeds converged" if row.converged else row.outcome.replace("-", " ")
        ending = totals if row.reached else [f"\\multicolumn{{3}}{{c}}{{{missed}}}"]
        lines.append(" & ".join([str(row.rank or "--"), _escaped(row.name), _escaped(row.setting), *ending]) + r" \\")
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])


def write_tables(record: Ranking, folder: Path) -> None:
    lines = [_line(row) for row in record.ranked]
    write_table(folder / "ranking.csv", list(lines[0]), lines)
    (folder / "ranking.tex").write_text(_latex(record), encoding="utf-8")
