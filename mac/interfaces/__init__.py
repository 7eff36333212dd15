"""The ways to drive the medium's step: `Radio`, `LinkProtocol`, and the environments' batches.

In:  a policy, or a learning agent's actions.
Out: what the links observe.

It may import `common`, `datasets` and `medium`.
"""
