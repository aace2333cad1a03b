"""Users' own channel files, in any container and axis order.

Read `reader` first: it opens `containers` as a `tree`, and finds its `variables` there.
"""
