package main

import (
	"bufio"
	"context"
	"fmt"
	"os"
	"sync/atomic"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/host"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	protocols "github.com/libp2p/go-libp2p/core/protocol"
	"github.com/libp2p/go-libp2p/p2p/protocol/circuitv2/relay"
)

// fault is what the relay does to each circuit. It is read from a line such as "up 5000" or "redirect 0 PEER_ID".
type fault struct {
	kind   string // "up" and "down" flip a bit on the way to or from the listener.
	offset int
	to     peer.ID
}

type faultyHost struct {
	host.Host
	fault  atomic.Pointer[fault]
	record *os.File
}

func (h *faultyHost) NewStream(ctx context.Context, to peer.ID, wanted ...protocols.ID) (network.Stream, error) {
	fault := h.fault.Load()
	if fault.kind == "redirect" {
		to = fault.to
	}
	stream, err := h.Host.NewStream(ctx, to, wanted...)
	return &faultyStream{Stream: stream, fault: fault, record: h.record}, err
}

type faultyStream struct {
	network.Stream
	fault    *fault
	record   *os.File
	up, down int
}

func (s *faultyStream) pass(kind string, passed *int, data []byte) {
	if at := s.fault.offset - *passed; s.fault.kind == kind && 0 <= at && at < len(data) {
		data[at] ^= 1
	}
	*passed += len(data)
	_, _ = s.record.Write(data)
}

func (s *faultyStream) Read(data []byte) (int, error) {
	n, err := s.Stream.Read(data)
	s.pass("down", &s.down, data[:n])
	return n, err
}

func (s *faultyStream) Write(data []byte) (int, error) {
	s.pass("up", &s.up, data)
	return s.Stream.Write(data)
}

// faultyRelay has a real relay's key and address. It records all that passes, and confirms each line of stdin.
func faultyRelay(keyFile, address, recordFile string) error {
	content, err := os.ReadFile(keyFile)
	if err != nil {
		return err
	}
	key, err := crypto.UnmarshalPrivateKey(content)
	if err != nil {
		return err
	}
	inner, err := libp2p.New(
		tcpOnly, libp2p.Identity(key), libp2p.ListenAddrStrings(address), libp2p.ResourceManager(&network.NullResourceManager{}),
	)
	if err != nil {
		return err
	}
	faulty := &faultyHost{Host: inner}
	faulty.fault.Store(&fault{})
	if faulty.record, err = os.Create(recordFile); err != nil {
		return err
	}
	if _, err := relay.New(faulty, relay.WithInfiniteLimits()); err != nil {
		return err
	}
	for lines := bufio.NewScanner(os.Stdin); lines.Scan(); fmt.Println("set") {
		var next fault
		var to string
		_, _ = fmt.Sscan(lines.Text(), &next.kind, &next.offset, &to)
		next.to, _ = peer.Decode(to)
		faulty.fault.Store(&next)
	}
	return nil
}

// limitedRelay has go-libp2p's default limits. It prints its address, and runs until stdin ends.
func limitedRelay() error {
	host, err := libp2p.New(tcpOnly, libp2p.ListenAddrStrings("/ip4/127.0.0.1/tcp/0"))
	if err != nil {
		return err
	}
	if _, err := relay.New(host); err != nil {
		return err
	}
	fmt.Printf("%s/p2p/%s\n", host.Addrs()[0], host.ID())
	bufio.NewScanner(os.Stdin).Scan()
	return nil
}
