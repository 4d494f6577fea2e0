package main

import (
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	rcmgr "github.com/libp2p/go-libp2p/p2p/host/resource-manager"
	subnets "github.com/libp2p/go-libp2p/x/rate"
	"github.com/multiformats/go-multiaddr"
	manet "github.com/multiformats/go-multiaddr/net"
	"golang.org/x/time/rate"
)

const (
	// More than a node takes, so that it is the node which chooses whom to drop.
	circuitsToOneNode      = 256
	circuitsFromOneAddress = 512
	windowBytes            = 1 << 20
	// What one address may do to one node. A node allows 64 unfinished handshakes, and 100 a second through one relay.
	shareOfCircuits  = 32
	sharePerSecond   = 20
	shareAtOnce      = 60
	ipv6PrefixLength = 56
)

// resourceManager replaces go-libp2p's, which lets one address have 8 connections, and a new one every 5 s.
func resourceManager(reservations, perAddress int) (network.ResourceManager, error) {
	limits := rcmgr.PartialLimitConfig{
		System:      rcmgr.ResourceLimits{Conns: rcmgr.LimitVal(2*reservations + 1000), Memory: 8 << 30},
		PeerDefault: rcmgr.ResourceLimits{Conns: 8, StreamsInbound: 4, Memory: 2 * circuitsToOneNode * windowBytes},
	}
	newConnections := subnets.Limit{RPS: float64(perAddress) / 4, Burst: perAddress}
	return rcmgr.NewResourceManager(
		rcmgr.NewFixedLimiter(limits.Build(rcmgr.InfiniteLimits)),
		rcmgr.WithMetricsDisabled(),
		rcmgr.WithLimitPerSubnet(
			[]rcmgr.ConnLimitPerSubnet{{PrefixLength: 32, ConnCount: perAddress}},
			[]rcmgr.ConnLimitPerSubnet{{PrefixLength: ipv6PrefixLength, ConnCount: perAddress}},
		),
		rcmgr.WithConnRateLimiters(&subnets.Limiter{SubnetRateLimiter: subnets.SubnetLimiter{
			IPv4SubnetLimits: []subnets.SubnetLimit{{PrefixLength: 32, Limit: newConnections}},
			IPv6SubnetLimits: []subnets.SubnetLimit{{PrefixLength: ipv6PrefixLength, Limit: newConnections}},
			GracePeriod:      time.Minute,
		}}),
	)
}

// newestConnectionOnly hangs up a laptop's old connection when it comes back. Else circuits could go to the dead one.
func newestConnectionOnly() network.Notifiee {
	return &network.NotifyBundle{ConnectedF: func(all network.Network, newest network.Conn) {
		for _, other := range all.ConnsToPeer(newest.RemotePeer()) {
			if other.Stat().Opened.Before(newest.Stat().Opened) {
				go other.Close()
			}
		}
	}}
}

// fairShare keeps one address from using up a node's circuits. The node cannot do that: it sees only the relay.
type fairShare struct {
	network network.Network
	mutex   sync.Mutex
	shares  map[route]*share
}

type route struct {
	from netip.Prefix
	to   peer.ID // Empty for the sum over all nodes.
}

type share struct {
	diallers []peer.ID // One for each circuit. It counts until its dialler disconnects.
	pace     *rate.Limiter
}

func newFairShare(all network.Network) *fairShare {
	fair := &fairShare{network: all, shares: map[route]*share{}}
	go func() {
		for range time.Tick(10 * time.Second) {
			fair.forgetIdle()
		}
	}()
	return fair
}

func (*fairShare) AllowReserve(peer.ID, multiaddr.Multiaddr) bool { return true }

func (fair *fairShare) AllowConnect(dialler peer.ID, from multiaddr.Multiaddr, to peer.ID) bool {
	ip, err := manet.ToIP(from)
	if err != nil || fair.isGone(to) {
		return false
	}
	address, _ := netip.AddrFromSlice(ip)
	prefix, _ := address.Unmap().Prefix(min(address.Unmap().BitLen(), ipv6PrefixLength))
	fair.mutex.Lock()
	defer fair.mutex.Unlock()
	all, one := fair.shareOf(route{prefix, ""}), fair.shareOf(route{prefix, to})
	if len(all.diallers) >= circuitsFromOneAddress || len(one.diallers) >= shareOfCircuits || !one.pace.Allow() {
		return false
	}
	all.diallers, one.diallers = append(all.diallers, dialler), append(one.diallers, dialler)
	return true
}

func (fair *fairShare) shareOf(route route) *share {
	used := fair.shares[route]
	if used == nil {
		used = &share{pace: rate.NewLimiter(sharePerSecond, shareAtOnce)}
		fair.shares[route] = used
	}
	used.diallers = slices.DeleteFunc(used.diallers, fair.isGone)
	return used
}

func (fair *fairShare) isGone(id peer.ID) bool {
	return fair.network.Connectedness(id) != network.Connected
}

func (fair *fairShare) forgetIdle() {
	fair.mutex.Lock()
	defer fair.mutex.Unlock()
	for route, used := range fair.shares {
		used.diallers = slices.DeleteFunc(used.diallers, fair.isGone)
		if len(used.diallers) == 0 && used.pace.Tokens() >= shareAtOnce {
			delete(fair.shares, route)
		}
	}
}
