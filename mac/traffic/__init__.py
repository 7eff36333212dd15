"""Traffic: packet arrivals, queues, and links that join and leave. Start at `queues.py`.

In:  the keys of `[traffic]`, and the data that each frame of a link could carry.
Out: whether a link has data to send, and what became of every packet.

It may import `common` and `datasets`. All times here are in the trace's own slots, also under TDMA.
"""
