"""A comparison as text, CSV, Markdown or LaTeX. Labels stay text in each."""

import math
import re
from collections.abc import Callable
from typing import Any

from .summary import never_a_formula

Rows = list[list[str]]  # the header comes first
_HEADINGS = {
    "method": "Method",
    "snr_db": "SNR (dB)",
    "tx_power_dbm": "Power (dBm)",
    "mean": "Mean",
    "difference": "Difference",
    "wins": "Draws won",
    "needed_snr_db": "SNR needed (dB)",
    "snr_saving_db": "SNR saved (dB)",
}
_IN_LATEX = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
    "[": "{[}",  # this and the next would be read as arguments of the line break before them
    "*": "{*}",
    "±": r"$\pm$",
    "−": "$-$",
    "²": "$^2$",
}


def with_interval(mean: float, ci95: float, digits: int | None = None, sign: str = "") -> str:
    """Show two decimals, or three significant digits of a smaller number."""
    if not math.isfinite(mean):
        return str(mean)
    size = max(abs(mean), ci95 if ci95 >= 0 else 0)
    form = ".3g" if digits is None and 0 < size < 0.1 else f".{2 if digits is None else digits}f"
    return f"{mean:{sign}{form}}" + (f" ±{ci95:{form.replace('3g', '2g')}}" if ci95 >= 0 else "")


def comparison_text(table: Any, caption: str, form: str, digits: int | None = None) -> str:
    """Return what `compare` gave in one of the forms of `_WRITERS`, or as "csv"."""
    if form == "csv":
        safe = table.map(never_a_formula).rename(columns=never_a_formula)
        return safe.to_csv(index=False, lineterminator="\n")
    is_saving = "snr_saving_db" in table
    own, gain = ("needed_snr_db", "snr_saving_db") if is_saving else ("mean", "difference")
    keys = list(table.columns[: list(table.columns).index(own if is_saving else gain)])
    rows = [
        [_HEADINGS.get(name, name) for name in (*keys, own, gain, *["wins"] * ("wins" in table))]
    ]
    for row in table.to_dict("records"):
        cells = [
            f"{row[key]:.6g}" if isinstance(row[key], float) else str(row[key]) for key in keys
        ]
        numbers = (
            with_interval(row[own], math.nan, digits),
            with_interval(row[gain], row["ci95"], digits, "+"),
        )
        shares = [] if is_saving else [f"{row['wins']:.0%}"]
        rows.append(cells + ["n/a" if "nan" in cell else cell for cell in (*numbers, *shares)])
    return _WRITERS[form](rows, caption)


def _aligned(rows: Rows) -> Rows:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [[row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])] for row in rows]


def _as_text(rows: Rows, caption: str) -> str:
    return "\n".join([caption, *map("  ".join, _aligned(rows)), ""])


def _as_markdown(rows: Rows, caption: str) -> str:
    def escaped(text: str) -> str:
        # An underscore between two letters is no markup.
        return re.sub(r"[\\`*\[\]<>|~&$#]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", text)

    header, *body = _aligned([list(map(escaped, row)) for row in rows])
    rule = ["---", *["--:"] * (len(header) - 1)]
    lines = (f"| {' | '.join(row)} |" for row in (header, rule, *body))
    return "\n".join([*lines, "", escaped(caption), ""])


def _as_latex(rows: Rows, caption: str) -> str:
    def escaped(text: str) -> str:
        return re.sub("-(?=-)", "-{}", text.translate(str.maketrans(_IN_LATEX)))

    def line(row: list[str]) -> str:
        others = (re.sub(r"^-(?=\d)", "−", cell).replace("±", "± ") for cell in row[1:])
        return " & ".join(map(escaped, (row[0], *others))) + r" \\"

    header, *body = map(line, rows)
    columns = "l" + "r" * (len(rows[0]) - 1)
    lines = [f"% {escaped(caption)}", r"% It needs \usepackage{booktabs}."]
    lines += [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", header, r"\midrule", *body]
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])


_WRITERS: dict[str, Callable[[Rows, str], str]] = {
    "text": _as_text,
    "markdown": _as_markdown,
    "latex": _as_latex,
}
