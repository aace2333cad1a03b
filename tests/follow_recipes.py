"""Follow the getting-started pages in the working folder, and compare what each step prints.

It needs only the package, so the check of the wheel runs it too.
"""

import contextlib
import io
import re
import shlex
import subprocess
import sys
from pathlib import Path

PAGES = Path(__file__).parents[1] / "docs" / "getting-started"
BLOCK = re.compile(r"^(?:<!-- ([\w ]+) -->\n)?```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def run_commands(lines, status):
    printed = ""
    for line in lines.splitlines():
        program, *words = shlex.split(line)
        command = [Path(sys.executable).with_name(program), *words]
        run = subprocess.run(command, capture_output=True, text=True)
        printed += run.stdout + run.stderr
        assert run.returncode == status, printed
    return printed


def follow(page):
    """Return the number of outputs that were compared."""
    names = {}
    printed = ""
    compared = 0
    for remark, language, code in BLOCK.findall((PAGES / page).read_text(encoding="utf-8")):
        if remark == "not run":
            continue
        if language == "sh":
            printed = run_commands(code, 2 if remark == "fails" else 0)
        elif language == "python":
            with contextlib.redirect_stdout(io.StringIO()) as output:
                exec(code, names)
            printed = output.getvalue()
        elif language == "yaml":
            assert code in Path("quickstart.yaml").read_text(encoding="utf-8")
        elif language == "text":
            assert " ".join(code.split()) in " ".join(printed.split()), f"{page}: got {printed}"
            compared += 1
    return compared


if __name__ == "__main__":
    for name in ("installation.md", "first-simulation.md", "python.md"):
        assert follow(name) > 0
    assert Path("results/chains/spectral_efficiency.png").exists()
    assert Path("rates.png").exists()
