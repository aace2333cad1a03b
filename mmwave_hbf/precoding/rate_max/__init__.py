"""Maximising the rate itself over both ends of one link.

Read `method` first; it maximises the function in `objective`.
"""
