// Requests a datum, and follows the live feed until its usage is confirmed on the ledger.
//
// Usage: KOVACS_ADDRESS=127.0.0.1:7401 KOVACS_TOKEN=... node build/main.js OWNER DATUM WHY
// The token needs the scopes request and log. Off loopback, use https.
import { Code, ConnectError, createClient } from "@connectrpc/connect";
import { createGrpcTransport, Http2SessionManager } from "@connectrpc/connect-node";
import { LedgerState, NodeService } from "./gen/kovacs/v1/node_pb.js";

const baseUrl = `http://${process.env.KOVACS_ADDRESS}`;
const sessionManager = new Http2SessionManager(baseUrl);
const node = createClient(NodeService, createGrpcTransport({ baseUrl, sessionManager }));
const options = { headers: { authorization: `Bearer ${process.env.KOVACS_TOKEN}` } };

async function main(owner: string, datum: string, justification: string) {
  // The feed's first message is a cursor. Resuming from it later misses nothing that happens in between.
  let cursor = "";
  for await (const change of node.watchUsages({}, options)) {
    cursor = change.cursor;
    break;
  }

  let id = "";
  const purpose = { data: [datum], justification, tool: "typescript-example" };
  for await (const { event } of node.requestData({ owner, purpose }, options)) {
    if (event.case === "usage") id = event.value.id;
    if (event.case === "chunk") process.stdout.write(event.value);
  }

  for await (const { usage } of node.watchUsages({ cursor }, options)) {
    if (usage?.id === id && usage.ledgerState === LedgerState.CONFIRMED) {
      console.error(`Usage ${id} is confirmed in block ${usage.block}.`);
      return;
    }
  }
}

try {
  const [owner = "", datum = "", why = ""] = process.argv.slice(2);
  await main(owner, datum, why);
} catch (error) {
  const { code, rawMessage } = ConnectError.from(error);
  // Quoted, since the message may hold a peer's text.
  console.error(`${Code[code]}: ${JSON.stringify(rawMessage)}`);
  process.exitCode = 1;
} finally {
  sessionManager.abort();
}
