"""Ray-traced channels: solving a scene, storing its rays, and interpolating between snapshots.

In:  a scenario with `[ray_tracing]`, and the number of a realization.
Out: `Solved` rays for every path at every snapshot, and each `Segment` between two snapshots.

It may import what `fading` may. Only solving needs the ray tracer.
"""
