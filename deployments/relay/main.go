// kovacs-relay is go-libp2p's circuit relay, with no limit on a circuit's bytes or time, which would break an exchange.
// It is bounded by the numbers of connections and circuits instead. See docs/reference/limits.md.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"net"
	"net/http"
	"net/netip"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/libp2p/go-libp2p"
	"github.com/libp2p/go-libp2p/core/connmgr"
	"github.com/libp2p/go-libp2p/core/crypto"
	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/libp2p/go-libp2p/p2p/muxer/yamux"
	"github.com/libp2p/go-libp2p/p2p/protocol/circuitv2/relay"
	"github.com/libp2p/go-libp2p/p2p/security/noise"
	"github.com/libp2p/go-libp2p/p2p/transport/tcp"
	"github.com/multiformats/go-multiaddr"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promhttp"
)

var (
	keyFile      = flag.String("key", "", "the `FILE` with the relay's key, which is made if it is missing")
	listen       = flag.String("listen", "127.0.0.1:7402", "the `IP:PORT` to listen on")
	printFor     = flag.String("print", "", "only print the address for profiles, if nodes reach the relay at `HOST:PORT`")
	reservations = flag.Int("reservations", 20000, "the most nodes that can be reached through the relay at a time")
	perAddress   = flag.Int("per-address", 2000, "the most connections from one IP address, such as an office's router")
	lifetime     = flag.Duration("lifetime", time.Hour, "how long a reservation lasts unless it is renewed")
	metrics      = flag.String("metrics", "", "serve counts for Prometheus at `IP:PORT`")
)

func main() {
	flag.Parse()
	if err := run(); err != nil {
		fmt.Fprintf(os.Stderr, "Error: %v.\n", err)
		os.Exit(1)
	}
}

func run() error {
	if *keyFile == "" || flag.NArg() > 0 {
		return errors.New("give -key FILE, and no other argument. -help lists the options")
	}
	if *reservations < 1 || *perAddress < 1 || *lifetime < time.Second {
		return errors.New("-reservations, -per-address or -lifetime is too low. Give at least 1, or 1s")
	}
	key, err := keptKey(*keyFile)
	if err != nil {
		return err
	}
	id, err := peer.IDFromPrivateKey(key)
	if err != nil {
		return err
	}
	if *printFor == "" {
		return serve(key)
	}
	if place, err := netip.ParseAddrPort(*printFor); err == nil && (place.Addr().IsUnspecified() || place.Port() == 0) {
		return fmt.Errorf("nobody can dial %s. Name the host and port at which laptops reach the relay", place)
	}
	address, err := multiaddress(*printFor)
	if err == nil {
		fmt.Printf("%s/p2p/%s\n", address, id)
	}
	return err
}

func serve(key crypto.PrivKey) error {
	address, err := multiaddress(*listen)
	if err != nil {
		return err
	}
	resources, err := resourceManager(*reservations, *perAddress)
	if err != nil {
		return err
	}
	muxer := *yamux.DefaultTransport
	muxer.MaxStreamWindowSize = windowBytes
	host, err := libp2p.New(
		libp2p.Muxer(yamux.ID, &muxer),
		libp2p.Identity(key),
		libp2p.NoListenAddrs,
		libp2p.Transport(tcp.NewTCPTransport, tcp.DisableReuseport()),
		libp2p.Security(noise.ID, noise.New),
		libp2p.ResourceManager(resources),
		libp2p.ConnectionManager(&connmgr.NullConnMgr{}), // The usual one hangs up on all but 160 peers.
		libp2p.DisableRelay(),                            // The relay itself uses no relay.
		libp2p.DisableMetrics(),
	)
	if err != nil {
		return err
	}
	defer host.Close()
	host.Network().Notify(newestConnectionOnly())
	counts := prometheus.NewRegistry()
	_, err = relay.New(
		host,
		relay.WithResources(relay.Resources{
			ReservationTTL:        *lifetime,
			MaxReservations:       *reservations,
			MaxReservationsPerIP:  *perAddress,
			MaxReservationsPerASN: *reservations,
			MaxCircuits:           circuitsToOneNode,
			BufferSize:            32 << 10,
		}),
		relay.WithInfiniteLimits(),
		relay.WithACL(newFairShare(host.Network())),
		relay.WithMetricsTracer(relay.NewMetricsTracer(relay.WithRegisterer(counts))),
	)
	if err != nil {
		return err
	}
	if *metrics != "" {
		listener, err := net.Listen("tcp", *metrics)
		if err != nil {
			return fmt.Errorf("cannot serve metrics: %w. Change -metrics", err)
		}
		server := http.Server{Handler: promhttp.HandlerFor(counts, promhttp.HandlerOpts{}), ReadTimeout: 10 * time.Second}
		go server.Serve(listener)
	}
	if err := host.Network().Listen(address); err != nil {
		return fmt.Errorf("cannot listen on %s: %w. Free that port, or change -listen", *listen, err)
	}
	stopped, cancel := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer cancel()
	fmt.Printf("%s/p2p/%s\n", host.Network().ListenAddresses()[0], host.ID())
	<-stopped.Done()
	return nil
}

// keptKey reads the key, or makes it. Profiles name the relay by it, so it must stay the same.
func keptKey(path string) (crypto.PrivKey, error) {
	content, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		content, err = newKey(path)
	}
	if err != nil {
		return nil, fmt.Errorf("%w. Name another file with -key", err)
	}
	key, err := crypto.UnmarshalPrivateKey(content)
	if err != nil {
		return nil, fmt.Errorf("%s holds no key of a relay. Restore it, or name a new file and sign a new profile", path)
	}
	return key, nil
}

func newKey(path string) ([]byte, error) {
	key, _, err := crypto.GenerateKeyPair(crypto.Ed25519, 0)
	if err != nil {
		return nil, err
	}
	content, err := crypto.MarshalPrivateKey(key)
	if err != nil {
		return nil, err
	}
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return nil, err
	}
	_, err = file.Write(content)
	if err = errors.Join(err, file.Sync(), file.Close()); err == nil {
		fmt.Fprintf(os.Stderr, "Made a new key in %s. Profiles that name another key do not reach this relay.\n", path)
	}
	return content, err
}

func multiaddress(hostAndPort string) (multiaddr.Multiaddr, error) {
	host, port, splitErr := net.SplitHostPort(hostAndPort)
	kind := "dns"
	if ip, err := netip.ParseAddr(host); err == nil && ip.Is4() {
		kind = "ip4"
	} else if err == nil {
		kind = "ip6"
	}
	address, err := multiaddr.NewMultiaddr(fmt.Sprintf("/%s/%s/tcp/%s", kind, host, port))
	if splitErr != nil || err != nil {
		return nil, fmt.Errorf("%q is no address. Write it as HOST:PORT", hostAndPort)
	}
	return address, nil
}
