"""Small shared linear algebra, on stacks of matrices.

Read `basics` first.
"""
