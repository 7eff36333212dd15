"""The policies that ship with slotwave: one protocol a file or a folder.

In:  a `Radio`, or one `Link` at a time.
Out: every link's channel in every slot,.

It may import `common`, `datasets`, `medium` and `interfaces`.
"""
