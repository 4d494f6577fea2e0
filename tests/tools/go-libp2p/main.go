// A stock go-libp2p host that speaks to a Kovacs node, for the tests.
//
//	go-libp2p noise|plaintext ADDRESS   sends stdin as one message, and writes the answer to stdout
//	go-libp2p echo                      prints its loopback address, and echoes streams until stdin ends
//	go-libp2p limited-relay             a relay with the default limits
//	go-libp2p faulty-relay KEY ADDRESS RECORD   a relay that alters or redirects circuits
package main

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/network"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/transport/tcp"
)

const protocol = "/kovacs/peer/1.0.0"

var tcpOnly = libp2p.ChainOptions(libp2p.Transport(tcp.NewTCPTransport), libp2p.DisableRelay())

func ask(security libp2p.Option, address string) error {
	message, err := io.ReadAll(os.Stdin)
	if err != nil {
		return err
	}
	node, err := peer.AddrInfoFromString(address)
	if err != nil {
		return err
	}
	host, err := libp2p.New(tcpOnly, security, libp2p.NoListenAddrs, libp2p.EnableRelay())
	if err != nil {
		return err
	}
	defer host.Close()
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	if err := host.Connect(ctx, *node); err != nil {
		return err
	}
	stream, err := host.NewStream(ctx, node.ID, protocol)
	if err != nil {
		return err
	}
	defer stream.Close()
	state := stream.Conn().ConnState()
	fmt.Fprintln(os.Stderr, state.Security, state.StreamMultiplexer, stream.Protocol())
	if _, err := stream.Write(append(binary.BigEndian.AppendUint32(nil, uint32(len(message))), message...)); err != nil {
		return err
	}
	var length uint32
	if err := binary.Read(stream, binary.BigEndian, &length); err != nil {
		return err
	}
	_, err = io.CopyN(os.Stdout, stream, int64(length))
	return err
}

func echo() error {
	host, err := libp2p.New(tcpOnly, libp2p.ListenAddrStrings("/ip4/127.0.0.1/tcp/0"))
	if err != nil {
		return err
	}
	defer host.Close()
	host.SetStreamHandler(protocol, func(stream network.Stream) {
		defer stream.Close()
		_, _ = io.Copy(stream, stream)
	})
	fmt.Printf("%s/p2p/%s\n", host.Addrs()[0], host.ID())
	_, err = io.Copy(io.Discard, os.Stdin)
	return err
}

func run(arguments []string) error {
	switch {
	case len(arguments) == 1 && arguments[0] == "echo":
		return echo()
	case len(arguments) == 1 && arguments[0] == "limited-relay":
		return limitedRelay()
	case len(arguments) == 4 && arguments[0] == "faulty-relay":
		return faultyRelay(arguments[1], arguments[2], arguments[3])
	case len(arguments) == 2 && arguments[0] == "noise":
		return ask(libp2p.DefaultSecurity, arguments[1])
	case len(arguments) == 2 && arguments[0] == "plaintext":
		return ask(libp2p.NoSecurity, arguments[1])
	}
	return errors.New("see the top of main.go for the usage")
}

func main() {
	if err := run(os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
}
