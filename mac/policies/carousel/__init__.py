"""The policy `carousel`, which follows slow fading on a half-duplex radio. See docs/carousel.md.

In:  one link's readings, and what it senses.
Out: that link's next action.

It may import what `policies` may.
"""
