#!/usr/bin/env node
// A real OpenID provider on a free loopback port. Usage: provider.js KEY_SET_FILE. Prints its address.
// With URL CERTIFICATE KEY after that, it speaks TLS on port 443 of every address: only for a network namespace.
// Any password signs NAME in as NAME@example.org. It ends when its standard input does.
import { randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import { createServer } from "node:http";
import { createServer as createTlsServer } from "node:https";
import Provider from "oidc-provider";

const [publicUrl, certificate, key] = process.argv.slice(3);
const server = publicUrl ? createTlsServer({ cert: readFileSync(certificate), key: readFileSync(key) }) : createServer();
await new Promise((listening) => server.listen(...(publicUrl ? [443, "0.0.0.0"] : [0, "127.0.0.1"]), listening));
const url = publicUrl ?? `http://127.0.0.1:${server.address().port}`;

const application = (id) => ({
  client_id: id,
  application_type: "native",
  token_endpoint_auth_method: "none",
  grant_types: ["authorization_code", "urn:ietf:params:oauth:grant-type:device_code"],
  redirect_uris: ["http://127.0.0.1/callback"],
});
const tool = (id) => ({
  client_id: id,
  client_secret: "a secret: with+odd/signs",
  grant_types: ["client_credentials"],
  response_types: [],
});

console.info = () => {}; // Its notices would mix with our one line.
const provider = new Provider(url, {
  jwks: JSON.parse(readFileSync(process.argv[2], "utf8")),
  cookies: { keys: [randomUUID()] },
  clients: [application("kovacs"), application("canteen"), tool("report-bot"), tool("stray-bot")],
  claims: { email: ["email", "email_verified"], profile: ["name"] },
  pkce: { required: () => true },
  features: {
    deviceFlow: { enabled: true },
    clientCredentials: { enabled: true },
    resourceIndicators: {
      getResourceServerInfo: (_, audience) => ({ audience, scope: "", accessTokenFormat: "jwt" }),
    },
  },
  findAccount: (_, sub) => ({
    accountId: sub,
    claims: () => ({
      sub,
      name: `${sub[0].toUpperCase()}${sub.slice(1)} Müller`,
      email: sub.includes("@") ? sub : `${sub}@Example.org`,
      email_verified: sub !== "unverified",
    }),
  }),
});

provider.use(async (context, next) => {
  await next();
  // Its sample pages would load a font from the internet.
  context.set("Content-Security-Policy", "default-src 'self' 'unsafe-inline'");
  if (context.body?.device_code) context.body.interval = 1;
});
server.on("request", provider.callback());
process.stdin.on("end", () => process.exit()).resume();
console.log(url);
