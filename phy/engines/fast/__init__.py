"""The `fast` engine: the response as tiles of small matrix products, and a fused rate kernel.

In:  `Paths` and a span of slots, at `engine`.
Out: what `interface.Engine` asks for.

It may import what `engines` may.
"""
