import { Buffer } from "node:buffer";
import { once } from "node:events";
import {
  createServer,
  type IncomingMessage,
  type ServerResponse,
} from "node:http";
import http2 from "node:http2";
import type { AddressInfo, Socket } from "node:net";

/** A request that has all arrived, and the means to answer it. */
export interface Visit {
  readonly method: string;
  readonly path: string;
  readonly headers: IncomingMessage["headers"];
  readonly body: string;
  readonly response: ServerResponse;
  /** Settles when the response has ended, or the client has hung up. */
  readonly closed: Promise<unknown>;
  reply(
    status: number,
    body?: string | Uint8Array,
    headers?: Record<string, string | string[]>,
  ): void;
  hangUp(): void;
}

export type HttpHandler = (visit: Visit, index: number) => unknown;

/**
 * Listens on loopback. Without a handler, the test answers each `visit`.
 * With `h2c` it speaks HTTP/2, with those settings.
 */
export async function startHttpServer(
  handler?: HttpHandler,
  h2c?: http2.Settings,
) {
  const sockets = new Set<Socket>();
  const visits: Visit[] = [];
  const arrivals: PromiseWithResolvers<Visit>[] = [];
  const arrival = (i: number) => arrivals[i] ??= Promise.withResolvers();
  function onRequest(request: IncomingMessage, response: ServerResponse) {
    const chunks: Uint8Array[] = [];
    const closed = new Promise((resolve) => response.on("close", resolve));
    request.on("error", () => {}).on("data", (chunk) => chunks.push(chunk));
    request.on("end", () => {
      const visit: Visit = {
        method: request.method!,
        path: request.url!,
        headers: h2c ? asHttp1(request.headers) : request.headers,
        body: Buffer.concat(chunks).toString(),
        response,
        closed,
        reply(status, body = "", headers = {}) {
          const length = Buffer.byteLength(body);
          response.writeHead(status, {
            "content-length": length,
            ...h2c ? joinRepeated(headers) : headers,
          }).end(body);
        },
        hangUp: () => h2c ? cutStream(request) : request.socket.destroy(),
      };
      const index = visits.push(visit) - 1;
      arrival(index).resolve(visit);
      handler?.(visit, index);
    });
  }
  const server = h2c
    ? http2.createServer({ settings: h2c }, onRequest as never)
    : createServer(onRequest);
  server.on("connection", (socket: Socket) => {
    sockets.add(socket.on("close", () => sockets.delete(socket)));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    visits,
    /** The request that arrives at `index`, once it has. */
    visit: (index = 0) => arrival(index).promise,
    async [Symbol.asyncDispose]() {
      const closed = new Promise((resolve) => server.close(resolve));
      if ("closeAllConnections" in server) server.closeAllConnections();
      else for (const socket of sockets) socket.destroy();
      await closed;
    },
  };
}

function asHttp1(headers: IncomingMessage["headers"]) {
  const plain = Object.entries(headers).filter(([name]) => name[0] !== ":");
  return { host: `${headers[":authority"]}`, ...Object.fromEntries(plain) };
}

/** Without an error, Node would end the stream as if it were whole. */
function cutStream(request: unknown): void {
  (request as http2.Http2ServerRequest).stream.destroy(new Error("Hung up"));
}

/** node:http2 refuses to send most headers twice. */
function joinRepeated(headers: Record<string, string | string[]>) {
  return Object.fromEntries(
    Object.entries(headers).map(([name, value]) => [
      name,
      name === "set-cookie" ? value : [value].flat().join(", "),
    ]),
  );
}
