// Saturated 802.11a stations in ns-3, for benchmarks/protocols.py: `dcf_ns3 STATIONS SECONDS`.
// It prints the throughput in Mbit/s, and the CPU seconds of the simulation alone.
//
// ns-3 does as little work as possible: there is no IP and no application, and a station is given a
// new packet only when one of its own is acknowledged.

#include <ctime>
#include <iostream>

#include "ns3/core-module.h"
#include "ns3/mobility-module.h"
#include "ns3/network-module.h"
#include "ns3/propagation-module.h"
#include "ns3/wifi-module.h"

using namespace ns3;

constexpr uint32_t kPayloadBytes = 1500;
static uint64_t acknowledged = 0;

static void Offer(Ptr<NetDevice> sender, Address receiver) {
  sender->Send(Create<Packet>(kPayloadBytes), receiver, 1);
}

static void OnAck(Ptr<NetDevice> sender, Address receiver, Ptr<const WifiMpdu>) {
  ++acknowledged;
  Simulator::ScheduleNow(&Offer, sender, receiver);
}

int main(int, char** arguments) {
  const uint32_t count = std::stoul(arguments[1]);
  const double seconds = std::stod(arguments[2]);
  Config::SetDefault("ns3::WifiRemoteStationManager::MaxSsrc", UintegerValue(UINT32_MAX));
  Config::SetDefault("ns3::WifiMacQueue::MaxDelay", TimeValue(Seconds(10 * seconds + 10)));

  NodeContainer stations(count);
  MobilityHelper().Install(stations);
  YansWifiChannelHelper channel;
  channel.SetPropagationDelay("ns3::ConstantSpeedPropagationDelayModel");
  channel.AddPropagationLoss("ns3::FixedRssLossModel", "Rss", DoubleValue(-40));  // no capture
  YansWifiPhyHelper phy;
  phy.SetChannel(channel.Create());
  WifiMacHelper mac;
  mac.SetType("ns3::AdhocWifiMac");
  WifiHelper wifi;
  wifi.SetStandard(WIFI_STANDARD_80211a);
  wifi.SetRemoteStationManager("ns3::ConstantRateWifiManager", "DataMode",
                               StringValue("OfdmRate54Mbps"));
  const NetDeviceContainer devices = wifi.Install(phy, mac, stations);

  for (uint32_t index = 0; index < count; ++index) {
    const Ptr<NetDevice> sender = devices.Get(index);
    const Address receiver = devices.Get((index + 1) % count)->GetAddress();
    DynamicCast<WifiNetDevice>(sender)->GetMac()->TraceConnectWithoutContext(
        "AckedMpdu", MakeBoundCallback(&OnAck, sender, receiver));
    for (int queued = 0; queued < 2; ++queued) {
      Simulator::Schedule(MicroSeconds(1 + index), &Offer, sender, receiver);
    }
  }

  Simulator::Stop(Seconds(seconds));
  const std::clock_t start = std::clock();
  Simulator::Run();
  const double cpu_s = double(std::clock() - start) / CLOCKS_PER_SEC;
  std::cout << acknowledged * kPayloadBytes * 8 / seconds / 1e6 << " " << cpu_s << "\n";
  Simulator::Destroy();
}
