import { Buffer } from "node:buffer";
import { once } from "node:events";
import {
  createServer,
  type IncomingMessage,
  type Server,
  type ServerResponse,
} from "node:http";
import type { AddressInfo } from "node:net";
import type { HttpClient } from "../../../mod.ts";

export interface Received {
  method: string;
  url: string;
  headers: IncomingMessage["headers"];
  body: Buffer;
}

/** `count` is 1 for the first request. */
type Handler = (out: ServerResponse, count: number, got: Received) => unknown;

export type Scenarios = Record<string, (rig: Rig) => Promise<void>>;

/** A client under test, and mock servers that close with it. */
export class Rig {
  readonly received: Received[] = [];
  readonly #closers: (() => unknown)[] = [];

  constructor(readonly http: HttpClient) {}

  /** Starts a mock server, and gives its origin. */
  serve(handler: Handler): Promise<string> {
    return this.adopt(
      createServer((request, out) => {
        const chunks: Buffer[] = [];
        request.on("data", (chunk) => chunks.push(chunk)).on("end", () => {
          const { method = "", url = "", headers } = request;
          const got = { method, url, headers, body: Buffer.concat(chunks) };
          handler(out, this.received.push(got), got);
        });
      }).listen(0, "127.0.0.1"),
    );
  }

  async adopt(server: Server): Promise<string> {
    this.defer(() => server.close().closeAllConnections());
    if (!server.listening) await once(server, "listening");
    return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  }

  defer(close: () => unknown): void {
    this.#closers.push(close);
  }

  async close(): Promise<void> {
    await this.http.close({ graceMs: 0 });
    for (const close of this.#closers) await close();
  }
}

export function json(
  out: ServerResponse,
  value: unknown,
  status = 200,
  headers = {},
): void {
  out.writeHead(status, { "content-type": "application/json", ...headers });
  out.end(JSON.stringify(value));
}

export function startEvents(out: ServerResponse): ServerResponse {
  return out.writeHead(200, { "content-type": "text/event-stream" });
}

export function formOf({ body, headers }: Received): Promise<FormData> {
  return new Response(new Uint8Array(body), {
    headers: { "content-type": headers["content-type"]! },
  }).formData();
}

/** Waits for a condition. The scenario's own time limit ends the wait. */
export async function until(condition: () => boolean): Promise<void> {
  while (!condition()) await new Promise((resolve) => setTimeout(resolve, 5));
}
