"""The analog hardware at one end of a link, with one layout for each kind.

Read `layout` first. `end` holds the public description, and `end_spec` checks what a caller asks.
"""

__all__: list[str] = []  # the public name is that of mmwave_hbf itself
