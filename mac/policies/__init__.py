"""The built-in policies, with one protocol in each file or folder.

In:  a `Radio`, or one `Link` at a time.
Out: every link's channel in every slot.

It may import `common`, `datasets`, `traffic`, `medium` and `interfaces`.
"""
