"""The policy `listen-auction`, slotwave's own protocol for signalling that is not charged.

docs/listen-auction.md describes it in full, with the same terms as this code.

In:  a `Radio`.
Out: channels played on that radio.

It may import what `policies` may.
"""
