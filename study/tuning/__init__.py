"""A search for each policy's best options, with the same budget for all.

In:  a scenario, the settings of a replay, policies and a metric.
Out: the tuned options, every trial, and the results on a seed that the search did not see.

It may import `common`, `datasets`, `phy`, `mac`, `validation`, `plots`, `workspace`, `paper` and
`sweeps`.
"""
