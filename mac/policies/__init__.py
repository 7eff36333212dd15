"""The `Policy` interface, and those that ship with slotwave: one protocol a file or a folder.

In:  a `Radio`.
Out: every link's channel in every slot, played on that radio.

It may import `common`, `datasets` and `medium`.
"""
