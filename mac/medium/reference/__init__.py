"""The reference allocation, against which a policy's regret and efficiency are measured.

In:  one realization of a trace.
Out: the throughput of the reference, and the mean throughput of any other allocation.

It may import what `medium` may.
"""
