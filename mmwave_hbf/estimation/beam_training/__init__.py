"""Estimators that search over beams. They use only what `Training` offers to any plug-in.

Read `sweep` first.
"""
