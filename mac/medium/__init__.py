"""The shared medium: one compiled step that simulates all transmissions. Start at `step.py`.

In:  one realization of a trace, and each link's action.
Out: what each link observes, the statistics of the run, and a record if one is wanted.

It may import `common`, `datasets` and `traffic`.
"""
