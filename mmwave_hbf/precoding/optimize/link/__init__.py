"""One link's rate as a function of the analog stages alone, since the SVD gives the digital ones.

Read `rate` first, and then `search`.
"""
