"""The optimiser: it maximises an objective over the stages that layouts and a power allow.

Read `objective` first, then `maximize`, the one continuous search, and `search`, which leads from
starting points to a design. `link` and `multi_user` hold the rate's faster forms.
"""
