"""What the air does: rewards, collisions, sensing and time, and the `Radio` that a policy sees.

In:  one realization of a trace, and the channels that links choose.
Out: what each link observes, and the books: running totals of rewards and collisions.

It may import `common` and `datasets`.
"""
