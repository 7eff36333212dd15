"""Reinforcement learning: a trace as an environment for agents, and a trained agent as a policy.

In:  a trace, and each link's action.
Out: observations and rewards, by PettingZoo's or by Gymnasium's conventions.

It may import `common`, `datasets`, `traffic`, `medium`, `interfaces`, `policies` and `results`.
"""
