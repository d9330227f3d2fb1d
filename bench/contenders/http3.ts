// Requests to caddy on one connection, in HTTP/3 or HTTP/2.
import { HttpClient } from "../../mod.ts";
import { http2, http3 } from "../../transport/deno/mod.ts";
import { runContender } from "../measure.ts";
import { contend, onFetch, type Setup } from "./http_workloads.ts";

function own(create: typeof http2 | typeof http3, setup: Setup) {
  const http = new HttpClient({
    transport: create({ tls: { caCerts: setup.caCerts } }),
    maxConnections: 1,
  });
  return contend(onFetch(http.fetch, setup), setup);
}

await runContender<[Setup]>({
  http3: (setup) => own(http3, setup),
  http2: (setup) => own(http2, setup),
});
