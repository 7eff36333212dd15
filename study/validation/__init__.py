"""The PHY and the MAC measured against closed forms and standards' tables.

Expected values never come from the code under test. A statistical tolerance is `SIGMAS` standard
errors, worked out from the samples themselves.

In:  the name of a check.
Out: a `Check`, with what was measured and what was expected.

It may import `common`, `datasets`, `phy` and `mac`.
"""
