#!/bin/sh
# The demo that `make demo` runs: generate a trace, and replay four policies on it. It writes into out/.
set -e

echo
echo "1. Generating 20 networks of 10 links on 10 channels, for 10 s each: 5G TDL-A"
echo "   fading that is mostly static, and 4 interferers. A first run takes 30 s to start."
slotwave generate selective -o out/trace.h5 --force \
    --realizations 20 --slots 40000 --set radio.symbols_per_slot=14 >/dev/null

echo
echo "2. Replaying them, with 9 us for each mini-slot of signalling. A first run compiles."
echo
# The options suit this mini-slot duration, and were chosen on another seed. With some seeds an auction
# runs out of rounds, and the replay gives a warning.
slotwave replay out/trace.h5 -o out/results.h5 --plot out/results.png --force --mini-slot-us 9 \
    -p algorithm1 -p hungarian -p random-orthogonal -p random \
    --set algorithm1.c1=200 --set algorithm1.c2=5000 --set algorithm1.auction_rounds=200 \
    --set algorithm1.epsilon=1 --set algorithm1.bits=3

cat <<'END'

Learning raises the throughput, even with no messages between links. Algorithm 1
comes within a few percentage points of hungarian, an oracle that knows every
channel's mean. random-orthogonal only avoids collisions, and loses far more.
This result needs a short auction: here the paper's auction would use most of
the air time. In out/results.png, the dips are where links explore and bid.

Try next, after `source .venv/bin/activate`:

  slotwave plot out/trace.h5
  slotwave replay out/trace.h5 -p tracking-auction -p beacon --mini-slot-us 9
  slotwave list selective
END
