// Requests a datum, and follows the live feed until its usage is confirmed on the ledger.
//
// Usage: KOVACS_ADDRESS=127.0.0.1:7401 KOVACS_TOKEN=... go run . OWNER DATUM WHY
// The token needs the scopes request and log. Off loopback, use TLS credentials.
package main

import (
	"context"
	"errors"
	"io"
	"log"
	"os"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"

	kovacs "kovacs-example/gen/kovacs/v1"
)

func main() {
	log.SetFlags(0)
	if len(os.Args) != 4 {
		log.Fatal("Give OWNER DATUM WHY.")
	}
	connection, err := grpc.NewClient(os.Getenv("KOVACS_ADDRESS"), grpc.WithTransportCredentials(insecure.NewCredentials()))
	check(err)
	defer connection.Close()
	node := kovacs.NewNodeServiceClient(connection)
	ctx := metadata.AppendToOutgoingContext(context.Background(), "authorization", "Bearer "+os.Getenv("KOVACS_TOKEN"))

	// The feed's first message is a cursor. Resuming from it later misses nothing that happens in between.
	briefly, hangUp := context.WithCancel(ctx)
	feed, err := node.WatchUsages(briefly, &kovacs.WatchUsagesRequest{})
	check(err)
	start, err := feed.Recv()
	check(err)
	hangUp()

	usage := request(ctx, node, os.Args[1], os.Args[2], os.Args[3])

	feed, err = node.WatchUsages(ctx, &kovacs.WatchUsagesRequest{Cursor: start.Cursor})
	check(err)
	for {
		change, err := feed.Recv()
		check(err)
		if change.Usage.GetId() == usage && change.Usage.LedgerState == kovacs.LedgerState_LEDGER_STATE_CONFIRMED {
			log.Printf("Usage %s is confirmed in block %d.", usage, change.Usage.GetBlock())
			return
		}
	}
}

// request writes the datum to standard output, and returns the usage's id.
func request(ctx context.Context, node kovacs.NodeServiceClient, owner, datum, why string) (usage string) {
	purpose := &kovacs.Purpose{Data: []string{datum}, Justification: why, Tool: "go-example"}
	events, err := node.RequestData(ctx, &kovacs.RequestDataRequest{Owner: owner, Purpose: purpose})
	check(err)
	for {
		event, err := events.Recv()
		if errors.Is(err, io.EOF) {
			return usage
		}
		check(err)
		if event.GetUsage() != nil {
			usage = event.GetUsage().Id
		}
		_, err = os.Stdout.Write(event.GetChunk())
		check(err)
	}
}

func check(err error) {
	if err != nil {
		// Quoted, since the message may hold a peer's text.
		log.Fatalf("%s: %q", status.Code(err), status.Convert(err).Message())
	}
}
