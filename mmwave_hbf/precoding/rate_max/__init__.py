"""Maximising the rate itself over both ends of one link.

Read `method` first; it climbs the function in `objective`.
"""
