"""The results of a replay: metrics, tables, notes, and the results file.

In:  the medium's statistics and a policy's log, for each realization.
Out: `Results`, with an `Outcome` for each policy.

It may import `common`, `datasets`, `traffic`, `medium`, `interfaces` and `policies`.
"""
