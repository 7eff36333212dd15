"""Two ways to a trace's cells: `fast`, and `sionna`, the reference.

The reference asks Sionna for every sample, and has its own SINR and rate, so it checks the other.
Rays that move or are given it sums plainly itself. Both take their leakage from `link`, so that
is checked against a link in the time domain instead.

In:  `Paths` to a group of links, whose taps it asks `fading` for, and a span of slots.
Out: those links' QoS levels, or one link's frequency response.

It may import `common`, `datasets`, `scenario`, `backend`, `network`, `fading` and `link`.
"""
