"""The interfaces to the medium: `Radio`, `LinkProtocol`, and the environments' batched step.

In:  a policy, or a learning agent's actions.
Out: what the links observe.

It may import `common`, `datasets`, `traffic` and `medium`.
"""
