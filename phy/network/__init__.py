"""Who is where, and what that costs: cells, streets, motion, path loss, shadowing, interferers.

In:  a scenario, and which realizations.
Out: the link budget, with each link's mean SNR and each interferer's INR, and the gains between
     all pairs. Under motion, the same at every fix. Fading starts after it.

It may import `common`, `datasets`, `scenario` and `backend`.
"""
