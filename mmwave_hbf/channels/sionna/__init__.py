"""The sources that Sionna draws, one family of models to a file.

Read `bridge` first: it holds the seeding and the conventions that they share.
"""
