"""Plots in one common style. Each draws on the given axes, or on a new figure, and returns them.

In:  a trace, results, an auction or a validation check.
Out: matplotlib axes, or a Jupyter widget.

It may import `common`, `datasets`, `phy`, `mac` and `validation`.
"""
