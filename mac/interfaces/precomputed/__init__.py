"""Precomputed contention, for four released policies that resolve it ahead of the medium.

`algorithm1`, `listen-auction`, `tracking-auction` and `game-of-thrones` draw their sensing errors
in their own orders, and their released results depend on those orders. So they precompute which
link senses which, without reading any sample of the trace, and then pass their actions to the
medium's step. No new policy may use this package.

In:  a `Radio`.
Out: what links would sense in a back-off, a vote, an arbitration or any one mini-slot.

It may import what `interfaces` may.
"""
