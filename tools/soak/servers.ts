import { serveTcp, serveUdp } from "../../transport/deno/mod.ts";
import type { Identity } from "../../tests/support/certificates.ts";
import { LOOPBACK } from "./faults.ts";
import { CODEC, idOf, inChunks, payload } from "./payload.ts";

export interface Running {
  readonly port: number;
  /** Cuts its connections, without grace. */
  stop(): Promise<void>;
}

/** What an HTTP server tells of the requests that reach it. */
export interface Witness {
  sawPost(id: number): void;
  /** A POST that its client could send again has come whole, from `port`. */
  sawReplayable(port: number): void;
  sawBody(got: string, expected: string): void;
}

/** Servers fail all the time here, since the proxies cut them off. */
const ignore = () => {};

export async function startTcpEcho(tls?: Identity): Promise<Running> {
  const server = await serveTcp(
    { port: 0, codec: CODEC, tls, onError: ignore },
    async (peer) => {
      for await (const line of peer) await peer.send(line);
    },
  );
  return { port: server.port, stop: () => server.close({ graceMs: 0 }) };
}

/** Holds back every third reply, so that later ones overtake it. */
export async function startShuffledEcho(): Promise<Running> {
  const server = await serveTcp(
    { port: 0, codec: CODEC, onError: ignore },
    async (peer) => {
      for await (const line of peer) {
        if (idOf(line) % 3 !== 1) await peer.send(line);
        else setTimeout(() => peer.send(line).catch(ignore), 2);
      }
    },
  );
  return { port: server.port, stop: () => server.close({ graceMs: 0 }) };
}

export async function startUdpEcho(): Promise<Running> {
  const server = await serveUdp({ port: 0, codec: CODEC }, (line) => line);
  return { port: server.port, stop: () => server.close({ graceMs: 0 }) };
}

/**
 * Answers `/whole/ID/SIZE` and `/chunked/ID/SIZE` with that payload, which a
 * POST must also bring. The body of `/endless` holds its caller's slot.
 */
export function startHttp(witness: Witness, tls?: Identity): Running {
  const stopper = new AbortController();
  const server = Deno.serve({
    hostname: LOOPBACK,
    port: 0,
    ...tls,
    signal: stopper.signal,
    onListen: ignore,
  }, async (request, info) => {
    const [, form, id, size] = new URL(request.url).pathname.split("/");
    if (form === "endless") {
      return new Response(
        new ReadableStream({ start: (c) => c.enqueue(Uint8Array.of(0)) }),
      );
    }
    const text = payload(+id, +size);
    // For the replies whose body is not read.
    const headers = { "x-id": id };
    if (request.method === "POST") {
      const { port } = info.remoteAddr;
      const hasLength = request.headers.has("content-length");
      witness.sawPost(+id);
      const body = await request.text().catch(ignore);
      if (body === undefined) {
        return new Response(null, { status: 400, headers });
      }
      witness.sawBody(body, text);
      if (hasLength) witness.sawReplayable(port);
    }
    return new Response(form === "chunked" ? inChunks(text) : text, {
      headers,
    });
  });
  return {
    port: server.addr.port,
    stop() {
      stopper.abort();
      return server.finished;
    },
  };
}
