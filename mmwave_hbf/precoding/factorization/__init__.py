"""ADMM-AO's factorisation of a target into an analog and a digital stage, which many designs use.

Read `alternation` first; its iteration is compiled in `kernel`.
"""
