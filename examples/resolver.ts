// Finds a name's addresses at a name server, and connects to one that is up.
//
//   deno run --allow-net examples/resolver.ts 127.0.0.1:5353 db.test 6379

import { Pool } from "../mod.ts";
import { dnsResolver, tcp } from "../transport/deno/mod.ts";

const [nameServer, hostname, port] = Deno.args;

const resolve = dnsResolver({ nameServers: [nameServer], maxTtlMs: 30_000 });
await using pool = new Pool(
  tcp({ hostname, port: Number(port), resolve, wiretap: "events" }),
);
await pool.warmup(2);
