"""Small-scale fading, from Sionna's delay lines, its TR 38.901 clusters, a scene, or the user.

A path is the radio channel from one transmitter to one receiver, as in "path loss". Its multipath
components are grouped by delay into taps.

In:  `Paths`, which lead from one source to a group of links' receivers, and the times to sample.
Out: `Taps` of unit mean power, each with a complex gain and a delay, or the `Rays` that they sum.

It may import `common`, `datasets`, `scenario`, `backend` and `network`.
"""
