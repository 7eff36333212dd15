"""Protocols that are written for one link. Start at `protocol.py`.

In:  a `LinkProtocol`, and the medium.
Out: each link's actions, played on the step as its own timer runs out.

It may import what `interfaces` may.
"""
