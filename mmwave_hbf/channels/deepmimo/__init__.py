"""Ray-traced scenarios in the format of DeepMIMO 4, read without that library.

Read `source` first; `folder` finds and reads the files.
"""
