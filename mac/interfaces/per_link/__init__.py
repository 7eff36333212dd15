"""Protocols that are written for one link. Start at `protocol.py`.

In:  a `LinkProtocol`, and the medium.
Out: each link's actions, which the medium plays as that link's own timer expires.

It may import what `interfaces` may.
"""
