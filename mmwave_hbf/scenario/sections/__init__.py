"""The optional sections of a scenario, one in each file. Read `csi` first."""
