"""Follow the getting-started pages and the README in the working folder, and check each step.

It needs only the package, so the check of the wheel runs it too.
"""

import contextlib
import io
import re
import shlex
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^(?:<!-- ([\w ]+) -->\n)?```(\w+)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def run_commands(lines, status):
    printed = ""
    for line in lines.splitlines():
        program, *words = shlex.split(line, comments=True)
        if program in ("pip", "make"):  # these need the clone
            continue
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
    for remark, language, code in BLOCK.findall((ROOT / page).read_text(encoding="utf-8")):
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
        assert follow(f"docs/getting-started/{name}") > 0
    assert Path("results/chains/spectral_efficiency.png").exists()
    assert Path("rates.png").exists()
    Path("readme").mkdir()
    with contextlib.chdir("readme"):
        follow("README.md")
        assert Path("results/quickstart/spectral_efficiency.png").exists()
        assert Path("results/example/spectral_efficiency.pdf").stat().st_size > 0
        assert "\\toprule" in Path("results/example/table.tex").read_text(encoding="utf-8")
