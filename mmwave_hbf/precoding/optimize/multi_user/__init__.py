"""Many users' rates as those of an uplink: the real one, or a downlink's dual.

Read `rates` first, then `view`, which shows both directions alike, and `search`.
"""
