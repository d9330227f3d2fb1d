import { http3 } from "../../transport/deno/mod.ts";
import type { Client, Context } from "./client.ts";
import { httpClient } from "./http_client.ts";

export function http3Client(at: Context, caCerts: string[]): Client {
  const idleTimeoutMs = at.size.quicIdleMs;
  const transport = http3({
    tls: { caCerts, handshakeTimeoutMs: idleTimeoutMs },
    idleTimeoutMs,
  });
  const gauged = Object.assign(
    (origin: string) => at.gauge.watchWhole(transport(origin)),
    transport,
  );
  return untilClosed(httpClient(at, gauged, { scheme: "https", capacity: 4 }));
}

/** Lets go of it at its close: its spare sockets last until it is collected. */
function untilClosed(client: Client | undefined): Client {
  let last = client!.stats();
  return {
    styles: client!.styles,
    capacity: client!.capacity,
    call: (...args) => client!.call(...args),
    expects: (error) => client!.expects(error),
    hold: (timeoutMs) => client!.hold(timeoutMs),
    stats: () => client?.stats() ?? last,
    async close() {
      await client!.close();
      last = client!.stats();
      client = undefined;
    },
  };
}
