"""The two engines that compute a trace's samples: `fast`, and the reference engine `sionna`.

The reference asks Sionna for every sample and has its own SINR and rate, so it is a check on the
fast engine. Under motion, or with given rays, it sums the rays directly itself. Both engines take
their inter-symbol and inter-carrier interference (ISI and ICI) from `link`, so that model is
checked against a time-domain simulation instead.

In:  `Paths` to a group of links, whose taps come from `fading`, and a range of slots.
Out: the QoS levels of those links, or one link's frequency response.

It may import `common`, `datasets`, `scenario`, `backend`, `network`, `fading` and `link`.
"""
