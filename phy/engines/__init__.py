"""Two ways from taps to cells: `fast`, and the `reference` that asks Sionna for every sample.

In:  `Paths` to a group of links, and a span of slots.
Out: their level indices, or one link's frequency response.

It may import `common`, `datasets`, `scenario`, `backend`, `network`, `fading` and `link`.
"""
