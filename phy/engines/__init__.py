"""Two ways to a trace's cells: `fast`, and `sionna`, the reference.

The reference asks Sionna for every sample, and has its own SINR and rate, so it checks the other.

In:  `Paths` to a group of links, whose taps it asks `fading` for, and a span of slots.
Out: those links' QoS levels, or one link's frequency response.

It may import `common`, `datasets`, `scenario`, `backend`, `network`, `fading` and `link`.
"""
