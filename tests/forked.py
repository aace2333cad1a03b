"""Start a Python program as a fork of a server that has loaded the package and its libraries.

The tests start the installed command and its workers hundreds of times, and loading is most of
their time. Each still has a process, a folder, open files and an environment of its own. A small
client stands in for it: it hands those over, shares its exit status, and takes it along if killed.
"""

import marshal
import os
import socket
import sys

MOST_FILES = 64
_servers = {}
libraries = ()  # which only some tests need


def words(*arguments):
    """Return what to start in place of ``python *arguments``."""
    if libraries not in _servers:
        _servers[libraries] = _start_server()
    return [sys.executable, "-IS", __file__, _servers[libraries], *map(str, arguments)]


def fork_workers(patch=setattr):
    from loky.backend import fork_exec as module

    start = module.fork_exec

    def fork_exec(command, *others, **options):
        is_worker = "--process-name" in command
        return start(words(*command[1:]) if is_worker else command, *others, **options)

    patch(module, "fork_exec", fork_exec)


def _start_server():
    import atexit
    import subprocess
    import tempfile

    folder = tempfile.TemporaryDirectory()
    atexit.register(folder.cleanup)  # also if --quick skips the test at the start of the server
    with socket.create_server(address := f"{folder.name}/socket", family=socket.AF_UNIX) as own:
        command = [sys.executable, "-P", __file__, "--serve", address, *libraries]
        server = subprocess.Popen(command, stdin=own, cwd=folder.name, env=_FIRST_ENVIRONMENT)
    atexit.register(lambda: (server.kill(), server.wait()))
    return address


def _load(names):
    import gc
    import io
    from contextlib import redirect_stderr, redirect_stdout
    from importlib import import_module

    gc.disable()
    for name in ("loky.backend.spawn", "distributed", "scipy.io", "scipy.optimize", *names):
        import_module(name)
    from mmwave_hbf.cli.entry import app

    # Much else is loaded at its first use: kernels, fonts and the writers of each format.
    with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
        app(["init", "--example", "quickstart"], standalone_mode=False)
        app(["run", "quickstart.yaml", "--set", "realizations=2"], standalone_mode=False)
    gc.freeze()
    gc.enable()


def _serve(address, *names):
    """Return only in a fork, with its job."""
    import select
    import signal
    import threading

    tests = os.getppid()
    _load(names)
    _servers[libraries] = address
    fork_workers()
    listener = socket.socket(fileno=os.dup(0))
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)
    while True:
        while not select.select([listener], [], [], 1)[0]:
            if os.getppid() != tests:  # they were killed
                sys.exit()
        client = listener.accept()[0]
        if not os.fork():
            break
        client.close()
    listener.close()
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    files = socket.recv_fds(client, 1, MOST_FILES)[1]
    with client.makefile("rb") as stream:
        job = marshal.load(stream)
    if not (child := os.fork()):
        client.close()
        return files, *job
    threading.Thread(target=lambda: client.recv(1) or os.kill(child, signal.SIGKILL)).start()
    try:
        client.send(bytes([os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) % 256]))
    finally:
        os._exit(0)


def _become(files, numbers, arguments, cwd, environment):
    import fcntl
    import runpy
    import site

    apart = [fcntl.fcntl(file, fcntl.F_DUPFD, max(numbers) + 1) for file in files]
    for file in files:
        os.close(file)
    for file, number in zip(apart, numbers, strict=True):
        os.dup2(file, number)
        os.close(file)
    sys.stdout, sys.stderr = (os.fdopen(number, "w", 1, closefd=False) for number in (1, 2))
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    # What Python and Numba read as they start.
    sys.modules["numba"].config.reload_config()
    sys.dont_write_bytecode = "PYTHONDONTWRITEBYTECODE" in environment
    if "PYTHONPATH" in environment:
        sys.path[:0] = environment["PYTHONPATH"].split(os.pathsep)
        sys.modules.pop("sitecustomize", None)
        site.execsitecustomize()
    if arguments[0] == "-m":
        sys.argv = arguments[1:]
        sys.modules.pop(arguments[1], None)
        runpy.run_module(arguments[1], run_name="__main__", alter_sys=True)
    elif arguments[0] == "-c":
        sys.path.insert(0, "")
        exec(arguments[1], {"__name__": "__main__"})
    else:
        sys.argv = arguments
        sys.path.insert(0, os.path.dirname(arguments[0]))
        runpy.run_path(arguments[0], run_name="__main__")


def _run_and_leave(job):
    """End as Python does, but without taking every library apart, which is slow in a fork."""
    import atexit
    import threading

    status = 0
    try:
        _become(*job)
    except SystemExit as ending:
        if not isinstance(status := ending.code or 0, int):
            raise
    threading._shutdown()
    atexit._run_exitfuncs()
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(status)


def _stand_in(address, *arguments):
    listed = map(int, os.listdir("/dev/fd"))
    numbers = [number for number in listed if os.path.exists(f"/dev/fd/{number}")]
    with socket.socket(socket.AF_UNIX) as server:
        server.connect(address)
        socket.send_fds(server, [b"."], numbers)
        server.sendall(marshal.dumps((numbers, list(arguments), os.getcwd(), dict(os.environ))))
        sys.exit(server.recv(1)[0])


_FIRST_ENVIRONMENT = dict(os.environ)  # before any test changes it

if __name__ == "__main__":
    if sys.argv[1] == "--serve":
        _run_and_leave(_serve(*sys.argv[2:]))
    else:
        _stand_in(*sys.argv[1:])
