"""The network geometry and large-scale propagation: positions, motion, path loss and shadowing.

In:  a scenario, and the realizations to draw.
Out: the link budget, with each link's mean SNR and each interferer's INR, and the gains between
     all pairs. With motion, these are given at every snapshot. Fading is a later stage.

It may import `common`, `datasets`, `scenario` and `backend`.
"""
