"""Users' own functions: registering them, reading their options, and sending them to workers.

Read `registry` first, then `plugin`. Each kind of function has a registry.
"""

from .options import guess_type as guess_type

__all__: list[str] = []  # the public names are those of mmwave_hbf itself
