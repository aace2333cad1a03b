"""The limits on a precoder's power.

Read `constraint` first. `registry` lists them by the names that ``power`` takes.
"""
