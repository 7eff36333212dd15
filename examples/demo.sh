#!/bin/sh
# The demo that `make demo` runs: generate a trace, and replay four policies on it. It writes into out/.
set -e

echo
echo "1. Generating 20 networks of 10 links on 10 channels, for 10 s each: 5G TDL-A"
echo "   fading that is mostly static, and 4 interferers. A first run takes 30 s to start."
slotwave generate selective -o out/trace.h5 --force \
    --realizations 20 --slots 40000 --set radio.symbols_per_slot=14 >/dev/null

echo
echo "2. Replaying them on a half-duplex 5G radio, which loses air time to signalling"
echo "   and blocks to fading. A first run compiles."
echo
slotwave replay out/trace.h5 -o out/results.h5 --plot out/results.png --force --transceiver nr \
    -p algorithm1-practical -p hungarian -p random-orthogonal -p random

cat <<'END'

Learning raises the throughput, even with no messages between links.
algorithm1-practical comes within a few percentage points of hungarian, an oracle
that knows every channel's mean and has the same radio. random-orthogonal only
avoids collisions, and loses far more. In out/results.png, the links explore and
bid at the start, and then keep their channels.

This is not the paper's exact Algorithm 1, which must sense while it sends, and
whose auction would use most of the air time. Here bids rise in larger steps, a
loser hears the price, a missing ACK reveals a tie, and the auction ends once
every link has a channel. docs/algorithm1-practical.md lists all differences.

Try next, after `source .venv/bin/activate`. This replay has the ideal radio:

  slotwave plot out/trace.h5
  slotwave replay out/trace.h5 -p tracking-auction -p beacon --mini-slot-us 9
  slotwave list selective
END
