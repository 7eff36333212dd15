"""A reproduction of the paper's experiments, with a verdict on each of its claims.

In:  a directory, and how many realizations and slots.
Out: figures, tables and one HTML report.

It may import `common`, `datasets`, `phy`, `mac`, `validation`, `plots` and `workspace`.
"""
