"""Users' own channel files, in any container and axis order.

Read `reader` first: it joins `containers`, `variables` and `axes`.
"""
