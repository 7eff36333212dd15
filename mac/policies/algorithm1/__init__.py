"""The paper's Algorithm 1: explore at random, hold a CSMA auction, exploit.

In:  a `Radio`, or for `one_auction` a matrix of values.
Out: channels played on that radio, or the auction's course.

It may import what `policies` may.
"""
