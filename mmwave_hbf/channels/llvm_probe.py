"""Finding out whether the ray tracer can run here, without risking this process."""

import subprocess
import sys
from functools import cache

from .._errors import MissingDependencyError

# LLVM 15 and 16 import well and then abort the process at the first solve.
_TRIAL = """
import mitsuba
mitsuba.set_variant("llvm_ad_mono_polarized")
import sionna.rt as rt
scene = rt.load_scene(rt.scene.floor_wall)
scene.tx_array = scene.rx_array = rt.PlanarArray(
    num_rows=1, num_cols=1, pattern="iso", polarization="V")
scene.add([rt.Transmitter("tx", [-1, -1, 1]), rt.Receiver("rx", [-1, 1, 1])])
rt.PathSolver()(scene, samples_per_src=100, max_num_paths_per_src=100).cir(out_type="numpy")
"""


@cache
def require_llvm() -> None:
    trial = subprocess.run(
        [sys.executable, "-P", "-c", _TRIAL], capture_output=True, text=True, errors="replace"
    )
    if trial.returncode:
        last_words = (trial.stderr.strip().splitlines() or ["no output"])[-1][:200]
        raise MissingDependencyError(
            "ray tracing needs LLVM 19, and a trial run without it failed. On Debian or Ubuntu, "
            "run: apt-get install libllvm19. Elsewhere, install LLVM 19 and set "
            f"DRJIT_LIBLLVM_PATH to its library. (Status {trial.returncode}: {last_words})"
        )
