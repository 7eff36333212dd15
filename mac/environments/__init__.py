"""A trace as an environment for learning agents.

In:  a trace, and each agent's action.
Out: observations and rewards, by PettingZoo's conventions.

It may import `common`, `datasets`, `medium`, `policies` and `results`.
"""
