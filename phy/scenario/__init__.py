"""A scenario's settings, their checks, and the presets.

In:  a preset's name, TOML, or keywords.
Out: a frozen `Scenario`.

It may import `common` and `datasets`.
"""
