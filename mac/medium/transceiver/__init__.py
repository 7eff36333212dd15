"""The links' transceivers: what a radio that can be built cannot do. Start at `chains.py`.

In:  the keys of `[transceiver]`, and each action that a link begins and ends.
Out: when the link is ready, what its frame delivers, and what it learns of its channel.

It may import what `medium` may.
"""
