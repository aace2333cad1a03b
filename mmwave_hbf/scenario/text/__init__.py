"""Reading a scenario's text, and reporting all its mistakes with their lines.

Read `mistakes` first. Text then passes through `decoding`, `yaml_reader` and `sections`.
"""
