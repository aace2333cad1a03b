"""Start a Python program as a fork of a process that has imported our libraries, but not us.

The tests run the installed command hundreds of times, and those imports are most of its time.
Each run still has a process, a folder and an environment of its own.
"""

import atexit
import gc
import json
import os
import runpy
import signal
import subprocess
import sys
import tempfile
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path

LIBRARIES = """
    dask.array distributed h5netcdf h5py loky matplotlib.backends.backend_agg
    matplotlib.backends.backend_pdf matplotlib.figure numba pydantic.main ruamel.yaml scipy.io
    scipy.linalg scipy.optimize scipy.special tqdm typer xarray
"""
SECONDS = 600


def run(words, cwd=None):
    """As `subprocess.run`, for a Python script and its arguments."""
    with tempfile.TemporaryDirectory() as folder:
        files = [f"{folder}/stdout", f"{folder}/stderr"]
        job = words, str(Path(cwd or ".").resolve()), dict(os.environ), files
        print(json.dumps(job), file=_server().stdin, flush=True)
        status = int(_server().stdout.readline())
        return subprocess.CompletedProcess(words, status, *(Path(f).read_text() for f in files))


@cache
def _server():
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    server = subprocess.Popen([sys.executable, "-P", __file__], **pipes)
    atexit.register(server.communicate)
    return server


def _serve():
    """Return only in a fork, with its job."""
    for name in LIBRARIES.split():
        with suppress(ImportError):
            import_module(name)
    sys.modules["numba"].core.registry.cpu_target.target_context.refresh()  # it imports much more
    gc.freeze()
    for line in sys.stdin:
        if not (child := os.fork()):
            return json.loads(line)
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
    os._exit(0)


def _become(words, cwd, environment, files):
    signal.alarm(SECONDS)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    for number, file in enumerate(files, 1):
        os.dup2(os.open(file, os.O_WRONLY | os.O_CREAT | os.O_APPEND), number)
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv = words
    runpy.run_path(words[0], run_name="__main__")


if __name__ == "__main__":
    _become(*_serve())
