"""The settings of a scenario, the checks on them, and the presets.

In:  a preset's name, TOML, or keywords.
Out: a frozen `Scenario`.

It may import `common` and `datasets`.
"""
