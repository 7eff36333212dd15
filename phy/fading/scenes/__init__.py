"""Ray-traced channels: solving a scene, keeping its rays, and joining one solve to the next.

In:  a scenario with `[ray_tracing]`, and which realization.
Out: `Solved` rays for every path at every fix, and each `Leg` between two fixes.

It may import what `fading` may. Only solving needs the ray tracer.
"""
