import { once } from "node:events";
import {
  createServer,
  type IncomingMessage,
  type ServerResponse,
} from "node:http";
import type { AddressInfo } from "node:net";
import { gzipSync } from "node:zlib";

export const TEXT = "0123456789abcdef".repeat(20_000);

export interface Upstream extends AsyncDisposable {
  readonly origin: string;
  /** The path of each request so far. */
  readonly paths: string[];
  /** The responses that have not ended, and whose client has not gone. */
  readonly live: Set<ServerResponse>;
  /** The most that were ever live. */
  peak: number;
  /** Connections since the start, those open now, and the most ever open. */
  readonly sockets: { accepted: number; open: number; peak: number };
  /** Ends each live response with `text`. */
  finish(text: string): void;
}

/** An HTTP server for a Worker to call. `route` says what it does. */
export async function startUpstream(): Promise<Upstream> {
  const server = createServer((request, response) => {
    upstream.paths.push(request.url!);
    upstream.peak = Math.max(upstream.peak, upstream.live.add(response).size);
    const leave = () => upstream.live.delete(response);
    response.on("close", leave).on("finish", leave);
    route(request, response, upstream);
  });
  const sockets = { accepted: 0, open: 0, peak: 0 };
  server.on("connection", (socket) => {
    sockets.accepted++;
    sockets.peak = Math.max(sockets.peak, ++sockets.open);
    socket.on("close", () => sockets.open--);
  });
  // Only a client may end an idle connection, or a leak would mend itself.
  server.keepAliveTimeout = 0;
  await once(server.listen(0, "127.0.0.1"), "listening");
  const upstream: Upstream = {
    origin: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    paths: [],
    live: new Set(),
    peak: 0,
    sockets,
    finish(text) {
      for (const response of upstream.live) response.end(text);
      upstream.live.clear();
    },
    async [Symbol.asyncDispose]() {
      const closed = once(server.close(), "close");
      server.closeAllConnections();
      await closed;
    },
  };
  return upstream;
}

function route(
  request: IncomingMessage,
  response: ServerResponse,
  { paths, live }: Upstream,
): unknown {
  const { url, method, headers } = request;
  const { pathname, searchParams } = new URL(url!, "http://upstream");
  const [, name, argument] = pathname.split("/");
  const isFirst = paths.indexOf(url!) === paths.length - 1;
  const end = (body?: string | Uint8Array) => {
    live.delete(response);
    response.end(body);
  };
  switch (name) {
    case "silent":
      return;
    case "begun":
      return response.write("begun,");
    case "slow": {
      const timer = setTimeout(() => end("ok"), 10);
      return response.on("close", () => clearTimeout(timer));
    }
    case "redirect":
      response.writeHead(Number(argument), {
        location: searchParams.get("to")!,
      });
      return end();
    case "busy-once":
      response.statusCode = isFirst ? 503 : 200;
      return end("ok");
    case "broken-once":
      return isFirst ? request.socket.destroy() : end("ok");
    case "gzip":
      response.setHeader("content-encoding", "gzip");
      return end(gzipSync(TEXT));
    case "large":
      return end(TEXT);
    case "status":
      response.statusCode = Number(argument);
      response.setHeader("set-cookie", ["a=1", "b=2"]);
      response.setHeader("x-tag", "kept");
      return end("ok");
    case "mirror":
      return request.pipe(response);
    case "describe": {
      let body = "";
      return request.on("data", (chunk) => body += chunk).on("end", () => {
        const { "content-length": length, "x-tag": tag } = headers;
        end(JSON.stringify({ method, length, tag, body }));
      });
    }
    default:
      return end("ok");
  }
}
