"""`check_policy` passes our policies, and catches each way to break the rules."""

import numpy as np
import pytest
from helpers import EVERY_POLICY

from slotwave import mac
from slotwave.datasets import InputError, SlotwaveWarning


@pytest.mark.long
@EVERY_POLICY
def test_every_policy_keeps_the_information_boundary(name):
    """`check_policy` also runs N = 1, K = 1, K > N, N > K and imperfect sensing."""
    mac.check_policy(name)


class Sits(mac.Policy):
    def run(self, radio):
        radio.exploit(np.arange(radio.links))


@pytest.mark.filterwarnings("error")
def test_the_check_does_not_warn_of_its_own_traces():
    mac.check_policy(Sits)


class Peeks(mac.Policy):
    def run(self, radio):
        radio.hold(radio._medium.open_window().qos[:, :, -1].argmax(axis=1), 10)
        radio.hold([-1] * radio.links)


class KnowsTheEnd(mac.Policy):
    def run(self, radio):
        radio.hold([0] * radio.links, radio._medium.slots // 2)
        radio.hold([-1] * radio.links)


class Unseeded(mac.Policy):
    def run(self, radio):
        while True:
            radio.hold(np.random.default_rng().integers(radio.channels, size=radio.links), 50)


class ContendsUnseeded(mac.Policy):
    def run(self, radio):
        while True:
            radio.contend(np.random.default_rng().integers(radio.channels, size=(9, radio.links)))
            radio.hold([0] * radio.links, 50)


class AsksForMeans(mac.Policy):
    def run(self, radio):
        radio.hold(radio.means.argmax(axis=1))


class Returns(mac.Policy):
    def run(self, radio):
        radio.transmit([0] * radio.links)


class OutOfRange(mac.Policy):
    def run(self, radio):
        radio.hold([radio.channels] * radio.links)


class Fractional(mac.Policy):
    def run(self, radio):
        radio.hold(np.zeros(radio.links))


class KeepsState(mac.Policy):
    def run(self, radio):
        self.counts = 0


class Stalls(mac.Policy):
    def run(self, radio):
        while True:
            radio.hold([0] * radio.links, 0)


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (Peeks, "no link observed"),
        (KnowsTheEnd, "length of the trace"),
        (Unseeded, "radio.rng"),
        (ContendsUnseeded, "radio.rng"),
        (AsksForMeans, "knows_means"),
        (Returns, "returned after 1 slots"),
        (OutOfRange, "chose channel 4"),
        (Fractional, "integers"),
        (Stalls, "never end"),
        (KeepsState, "local variables"),
    ],
)
def test_the_conformance_check_catches(policy, message):
    with pytest.raises(InputError, match=message):
        mac.check_policy(policy)


def test_choices_past_the_rows_of_one_record_are_compared_too(monkeypatch):
    class Late(mac.Policy):
        def run(self, radio):
            radio.hold([0] * radio.links, 90)
            Unseeded().run(radio)

    monkeypatch.setattr("slotwave.mac.medium.record.MOST_ROWS", 200)
    mac.check_policy("cucb", slots=200)
    with pytest.raises(InputError, match="4 links on 4 channels: two runs"):
        mac.check_policy(Late, slots=200)
    monkeypatch.setattr("slotwave.mac.medium.record.MOST_ROWS", 20)
    with pytest.warns(SlotwaveWarning, match=r"only \d+ slots were compared"):
        mac.check_policy(Sits, slots=200)


class InMiniSlots(mac.LinkProtocol):
    """A protocol that cannot run if mini-slots take no time, which the check allows."""

    def act(self, link, state):
        link.send(link.rng.integers(link.channels), mini_slots=5)


@pytest.mark.parametrize(
    ("policy", "verdict"),
    [
        (InMiniSlots, "and so distributed by construction"),
        (InMiniSlots(compiled=False), "only if it is compiled"),
        (Sits, "may not be distributed"),
        ("hungarian", "an oracle"),
    ],
)
def test_the_check_says_which_kind_of_policy_it_was(capsys, policy, verdict):
    mac.check_policy(policy, slots=30)
    assert verdict in " ".join(capsys.readouterr().err.split())


def test_a_mistake_on_an_empty_queue_is_found_with_traffic():
    class Careless(mac.Policy):
        def run(self, radio):
            while True:
                radio.hold(np.where(radio.queues.packets, 0, radio.channels), 20)

    mac.check_policy(Careless, 100, progress=False)
    with pytest.raises(InputError, match=r"4 channels, with traffic: .* chose channel 4"):
        mac.check_policy(Careless, 100, progress=False, traffic=True)


@pytest.mark.long
@EVERY_POLICY
def test_every_policy_passes_with_traffic(name):
    mac.check_policy(name, 300, progress=False, traffic=True)


@pytest.mark.long
@pytest.mark.parametrize("transceiver", ["nr", "wifi"])
def test_a_mistake_on_a_half_duplex_radio_is_found_with_its_transceiver(transceiver):
    class Careless(mac.LinkProtocol):
        def act(self, link, state):
            link.send(link.channels if link.half_duplex else 0)

    mac.check_policy(Careless, 100, progress=False)
    with pytest.raises(InputError, match="there is no channel 4"):
        mac.check_policy(Careless, 100, progress=False, transceiver=transceiver)


@pytest.mark.long
@pytest.mark.parametrize("transceiver", ["nr", "wifi"])
@pytest.mark.parametrize("name", ["carousel", "backlog-csma", "algorithm1-practical"])
def test_our_protocols_pass_on_a_real_radio(name, transceiver):
    mac.check_policy(name, 1500, progress=False, transceiver=transceiver)
