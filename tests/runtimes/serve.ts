import { STATUS_CODES } from "node:http";
import { startServer } from "../support/servers.ts";

type Handler = () => Promise<Response>;

declare const Bun: {
  serve(options: object): { port: number; stop(force: true): Promise<void> };
} | undefined;

/** As much of `Deno.serve` as the HTTP suite needs to pass a response on. */
export function serve(_options: unknown, fetch: Handler) {
  if (typeof Bun !== "undefined") {
    const server = Bun.serve({ hostname: "127.0.0.1", port: 0, fetch });
    return {
      addr: { port: server.port },
      [Symbol.asyncDispose]: () => server.stop(true),
    };
  }
  // Node has no server that takes a Response, so this does what frameworks do.
  const server = startServer(async (peer) => {
    while (await peer.readLine());
    const { status, statusText, headers, body } = await fetch();
    const reason = statusText || STATUS_CODES[status];
    const fields = [...headers].map(([name, value]) => `${name}: ${value}\r\n`);
    await peer.write(
      `HTTP/1.1 ${status} ${reason}\r\n${fields.join("")}\r\n`,
    );
    for await (const chunk of body ?? []) await peer.write(chunk);
  });
  return { ...server, addr: { port: server.port } };
}
