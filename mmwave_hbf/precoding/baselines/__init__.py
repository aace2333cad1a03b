"""The published designs to compare with, one to a file.

Read `digital` first: it is the shortest.
"""
