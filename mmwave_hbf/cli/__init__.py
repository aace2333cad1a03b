"""The ``mmwave-hbf`` command: it parses, calls the other packages through their faces, and prints.

Read `entry` first. Each command imports what it needs, so that --help is quick.
"""

from .entry import app, main

__all__ = ["app", "main"]
