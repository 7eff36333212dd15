"""Algorithm 1: explore at random, hold a CSMA auction, exploit.

It is from Zafaruddin, Bistritz, Leshem and Niyato, "Distributed Learning for Channel Allocation
Over a Shared Spectrum". docs/policies.md lists what we decide where that paper is silent.

In:  a `Radio`, or for `one_auction` a matrix of values.
Out: channels played on that radio, or the auction's course.

It may import what `policies` may.
"""
