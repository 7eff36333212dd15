"""Who is where, and what stays fixed for a realization: cells, path loss, shadowing, interferers.

In:  a scenario, and which realizations.
Out: the link budget, with each link's mean SNR and each interferer's INR, and the gains between
     all pairs. Fading starts after it.

It may import `common`, `datasets`, `scenario` and `backend`.
"""
