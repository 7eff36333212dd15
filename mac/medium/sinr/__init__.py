"""The medium of a coupled trace: links share channels, and each earns the rate of its SINR.

In:  one realization with its cross gains, and each link's channel and power.
Out: what each link earns, senses and measures; and the yardstick, found by local search.

It may import `common`, `datasets` and the rest of `medium`.
"""
