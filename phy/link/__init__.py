"""The link-level models: from a channel to SINR, rate and block error rate (BLER), on plain arrays.

In:  frequency responses of the wanted link and of its interferers.
Out: the SINR of each stream, and from it the rate in bit/s/Hz. `simulation` instead transmits
     coded transport blocks, and measures their BLER.

It may import `common`, `datasets`, `scenario`, `backend`, `network` and `fading`.
"""
