"""Write the manual's table of what each method supports: python docs/support_table.py.

Each cell asks the rules that refuse a design, so the table cannot differ from them.
"""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mmwave_hbf.hardware.end import NAMED_LAYOUTS
from mmwave_hbf.hardware.end_spec import EndSpec
from mmwave_hbf.precoding.method import TOPOLOGIES, Method
from mmwave_hbf.precoding.registry import known_methods
from mmwave_hbf.precoding.rules import refusals
from mmwave_hbf.precoding.spec import DesignSpec

PAGE = Path(__file__).parent / "background" / "methods.md"
TABLE = re.compile(r"(?<=<!-- made by support_table.py -->\n)(\|.*\n)*")
HARDWARE: dict[str, dict[str, Any]] = {
    "Few bits": {"phase_bits": 2},
    "Subarrays": {"connectivity": "partial"},
    **{word.capitalize(): {"connectivity": word} for word in NAMED_LAYOUTS},
    "Double shifters": {"shifters_per_path": 2},
    "Delays": {"delays_per_chain": 2},
}


def is_allowed(method: Method, topology: Any, **hardware: Any) -> bool:
    end = EndSpec(n_antennas=8, n_rf=2)
    spec = DesignSpec(
        method=method,
        options={},
        topology=topology,
        n_users=2,
        tx=replace(end, side="tx", **hardware),
        rx=replace(end, side="rx"),
        power="total",
        frequencies_hz=np.ones(1),
    )
    return not refusals(spec)


def row(method: Method) -> list[str]:
    served = [topology for topology in TOPOLOGIES if is_allowed(method, topology)]
    cells = []
    for name, keys in HARDWARE.items():
        allowed = [topology for topology in served if is_allowed(method, topology, **keys)]
        if method.rounds and name == "Few bits":
            cells.append("rounded")
        else:
            cells.append("yes" if allowed == served else ", ".join(allowed))
    return [f"`{method.name}`", ", ".join(served), *cells]


def table() -> str:
    header = ["Method", "Serves", *HARDWARE]
    methods = (method for method in known_methods().values() if method.is_built_in)
    lines = [f"| {' | '.join(cells)} |\n" for cells in (header, *map(row, methods))]
    return "".join([lines[0], "|---" * len(header) + "|\n", *lines[1:]])


if __name__ == "__main__":
    PAGE.write_text(TABLE.sub(table(), PAGE.read_text(encoding="utf-8")), encoding="utf-8")
