// Deno serves no HTTP/3, so this frames the HTTP server's answers on its QUIC.
import { Buffer } from "node:buffer";
import type { Identity } from "../../tests/support/certificates.ts";
import * as f from "../../tests/transport/http/http3/frames.ts";
import { Visit } from "../../tests/transport/http/http3/server.ts";
import { LOOPBACK } from "./faults.ts";
import { answer, type Witness } from "./http_server.ts";
import type { Running } from "./servers.ts";

const H3_INTERNAL_ERROR = 0x102;
/** Streams and connections fail all the time here. */
const ignore = () => {};

/**
 * Gives a function that starts the server. Deno does not always free the socket
 * of a closed server, so one is bound now, and lasts as long as the process.
 */
export function planHttp3(identity: Identity): (witness: Witness) => Running {
  const endpoint = new Deno.QuicEndpoint({ hostname: LOOPBACK });
  const listener = endpoint.listen({ ...identity, alpnProtocols: ["h3"] });
  const open = new Set<Deno.QuicConn>();
  /** Unset while the server is down. */
  let current: Witness | undefined;

  function cut(conn: Deno.QuicConn): boolean {
    conn.close({ closeCode: H3_INTERNAL_ERROR, reason: "" });
    return open.delete(conn);
  }

  async function accept(incoming: Deno.QuicIncoming): Promise<unknown> {
    const conn = await incoming.accept();
    open.add(conn);
    conn.closed.catch(ignore).then(() => open.delete(conn));
    return current ? serve(conn, current, () => cut(conn)) : cut(conn);
  }

  (async () => {
    for (;;) accept(await listener.incoming()).catch(ignore);
  })();

  return (witness) => {
    current = witness;
    return {
      port: endpoint.addr.port,
      stop() {
        current = undefined;
        return Promise.resolve(open.forEach(cut));
      },
    };
  };
}

async function serve(
  conn: Deno.QuicConn,
  witness: Witness,
  cut: () => boolean,
) {
  // Deno ends a stream cleanly when it is collected, so these are kept.
  const unfinished = new Set<unknown>();
  conn.closed.catch(ignore).then(() => unfinished.clear());
  const control = (await conn.createUnidirectionalStream()).getWriter();
  unfinished.add(control);
  await control.write(Uint8Array.from(f.GREETING));
  for await (const stream of conn.incomingBidirectionalStreams) {
    const visit = new Visit(stream);
    unfinished.add(visit);
    respond(visit, witness, cut).catch(ignore)
      .then(() => unfinished.delete(visit));
  }
}

async function respond(visit: Visit, witness: Witness, cut: () => boolean) {
  await visit.read(() => visit.path);
  const { status, headers, body } = await answer(witness, {
    method: visit.headers[":method"],
    path: visit.path,
    hasLength: "content-length" in visit.headers,
    text: () => visit.read(),
    cut,
  });
  if (typeof body === "string") headers["content-length"] = `${body.length}`;
  await visit.write(f.head(status, headers));
  const chunks = typeof body === "string" ? [Buffer.from(body)] : body ?? [];
  for await (const chunk of chunks) {
    const start = Uint8Array.from([f.DATA, ...f.varint(chunk.length)]);
    await visit.writer.write(Buffer.concat([start, chunk]));
  }
  await visit.writer.close();
  // A stream counts against the connection's limit until it has been read.
  await visit.read();
}
