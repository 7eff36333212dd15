"""The protocol `carousel`, which follows slow fading on a half-duplex radio. Start at `protocol.py`.

In:  one link's readings, and what it senses.
Out: that link's next action.

docs/carousel.md describes it.
"""
