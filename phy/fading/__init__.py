"""Small-scale fading, from Sionna's delay lines, its TR 38.901 clusters, a scene, or the user.

A path is the way from one transmitter to one receiver, as in path loss. Its echoes are taps.

In:  `Paths`, those from one source to a group of links' receivers, and the times to sample.
Out: `Taps` of unit mean power: a complex gain and a delay each. Or the `Rays` that add up to them.

It may import `common`, `datasets`, `scenario`, `backend` and `network`.
"""
