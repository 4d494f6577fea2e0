#!/usr/bin/env node
// Verifies the JWT on standard input with npm's jose. Usage: verify.js ANCHOR_FILE. Prints its payload.
import { readFileSync } from "node:fs";
import { createLocalJWKSet, jwtVerify } from "jose";

const anchor = JSON.parse(readFileSync(process.argv[2], "utf8"));
const rules = { issuer: anchor.issuer, algorithms: ["Ed25519"], typ: "vc+jwt", requiredClaims: ["exp"] };
const { payload } = await jwtVerify(readFileSync(0, "utf8"), createLocalJWKSet(anchor), rules);
console.log(JSON.stringify(payload));
