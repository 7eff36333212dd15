"""The door for four released policies that work out their contention ahead of the medium.

`algorithm1`, `listen-auction`, `tracking-auction` and `game-of-thrones` draw their sensing errors
in orders of their own, and their released results rest on those. So they precompute who hears
whom, from no sample of the trace, and then hand their actions to the step. No new policy may.

In:  a `Radio`.
Out: what links would hear in a back-off, a vote, an arbitration or any one mini-slot.

It may import what `interfaces` may.
"""
