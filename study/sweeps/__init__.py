"""A grid of scenarios and policies, run so that it can be resumed.

In:  a study file, and any policies of the user's own.
Out: a results file for each run, one table, and plots.

It may import `common`, `datasets`, `phy`, `mac`, `validation`, `plots`, `workspace` and `paper`.
"""
