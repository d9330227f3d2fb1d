// The client's suite starts HTTP/1.1 servers. This puts HTTP/3 before them.
import { Buffer } from "node:buffer";
import { once } from "node:events";
import { type IncomingMessage, request } from "node:http";
import timers from "node:timers";
import type { HttpConnection, HttpTransport } from "../../../../mod.ts";
import { http3 } from "../../../../transport/deno/mod.ts";
import { isConnectionField } from "../../../../transport/http/fields/field.ts";
import * as f from "./frames.ts";
import { type Peer, startServer, TRUST, type Visit } from "./server.ts";

/** Taken now, since fake time replaces them. */
const { clearInterval, setInterval } = timers;

/** `http3`, with each connection led to its http origin by a front of its own. */
export function frontedHttp3(): HttpTransport {
  // The suite counts on a connection that serves one request at a time.
  const transportFor = http3({ tls: TRUST, maxConcurrentStreams: 1 });
  const transport: HttpTransport = (origin) => {
    const { host, hash } = new URL(origin);
    // The fragment names one of the client's endpoints.
    const back = new URL(hash.slice(1) || origin);
    const closers = new Map<HttpConnection, () => Promise<void>>();
    return {
      async connect(context) {
        // The front is down while its server is.
        (await Deno.connect({ hostname: back.hostname, port: +back.port }))
          .close();
        const server = startServer();
        server.peer().then((peer) => serve(peer, back, host)).catch(() => {});
        const inner = transportFor(server.url);
        try {
          const connection = await inner.connect(context);
          closers.set(connection, async () => {
            await inner.close(connection);
            await server[Symbol.asyncDispose]();
          });
          return connection;
        } catch (error) {
          await server[Symbol.asyncDispose]();
          throw error;
        }
      },
      close: (connection) => closers.get(connection)!(),
    };
  };
  return Object.assign(transport, { opensSockets: true });
}

async function serve(peer: Peer, back: URL, host: string): Promise<void> {
  for (;;) {
    const visit = await peer.next();
    visit.headers.host = host;
    // A write fails if it is the client that has given up.
    relay(visit, peer, back)
      .catch(() => visit.write(f.frame(0x21)).then(() => peer.close(0x102)))
      .catch(() => {});
  }
}

async function relay(visit: Visit, peer: Peer, back: URL): Promise<void> {
  const body = Buffer.from(await visit.read(), "latin1");
  const outgoing = request(back, {
    agent: false,
    method: visit.headers[":method"],
    path: visit.path,
    headers: Object.fromEntries(
      Object.entries(visit.headers).filter(([name]) => name[0] !== ":"),
    ),
  }).on("error", () => {});
  // Deno tells of an abort only when more arrives, so this keeps sending padding.
  const padding = setInterval(
    () => visit.write(f.frame(0x21)).catch(() => outgoing.destroy()),
    30,
  );
  outgoing.on("close", () => clearInterval(padding));
  peer.closed.then(() => (clearInterval(padding), outgoing.destroy()));
  if (body.length > 0) outgoing.write(body);
  const [response] = await once(outgoing.end(), "response") as [
    IncomingMessage,
  ];
  const fields = Object.entries(response.headersDistinct)
    .filter(([name]) => !isConnectionField(name));
  try {
    await visit.write(f.head(response.statusCode, Object.fromEntries(fields)));
    for await (const chunk of response) {
      const start = [f.DATA, ...f.varint(chunk.length)];
      await visit.writer.write(Buffer.concat([Uint8Array.from(start), chunk]));
    }
    await visit.writer.close();
  } catch {
    clearInterval(padding);
    outgoing.destroy();
    // Deno cannot reset a stream, so it ends in the middle of a frame.
    await visit.end([f.DATA, 1]).catch(() => {});
  }
}
