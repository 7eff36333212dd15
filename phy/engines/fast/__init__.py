"""The `fast` engine: the response as tiles of small matrix products, and a fused rate kernel.

In:  `Paths` and a range of slots, through the module `engine`.
Out: the results that `interface.Engine` specifies.

It may import what `engines` may.
"""
