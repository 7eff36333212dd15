"""Validation of the PHY and the MAC against closed forms and the tables of standards.

Expected values never come from the code under test. A statistical tolerance is `SIGMAS` standard
errors, estimated from the samples themselves.

In:  the name of a check.
Out: a `Check`, with what was measured and what was expected.

It may import `common`, `datasets`, `phy` and `mac`.
"""
