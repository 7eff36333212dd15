"""Algorithm 1: explore at random, hold a CSMA auction, exploit.

The algorithm is from Zafaruddin, Bistritz, Leshem and Niyato, "Distributed Learning for Channel
Allocation Over a Shared Spectrum". docs/policies.md lists our choices where that paper gives none.

In:  a `Radio`, or for `one_auction` a matrix of values.
Out: channels played on that radio, or the auction's history.

It may import what `policies` may.
"""
