import { once } from "node:events";
import net from "node:net";
import tls from "node:tls";
import {
  type Channel,
  ConnectError,
  Pool,
  type Transport,
} from "../../../../mod.ts";
import { assertRejects } from "@std/assert";
import { createAuthority } from "../../../support/certificates.ts";

export type Handler = (peer: net.Socket) => void;

export const echo: Handler = (peer) => void peer.pipe(peer);

/** Listens on loopback, or at `path`. Disposing of it cuts its connections. */
export async function listen(server: net.Server, path?: string) {
  const peers: net.Socket[] = [];
  const track = (peer: net.Socket) => {
    peers.push(peer.on("error", () => {}));
  };
  server.on("connection", track).on("secureConnection", track);
  server.listen(path ? { path } : { host: "127.0.0.1", port: 0 });
  await once(server, "listening");
  return {
    port: (server.address() as net.AddressInfo).port,
    async [Symbol.asyncDispose]() {
      for (const peer of peers.reverse()) peer.destroy();
      await new Promise((resolve) => server.close(resolve));
    },
  };
}

/** A TLS server with a CA of its own, and a certificate for `hosts`. */
export async function startTlsServer(
  handler: (peer: tls.TLSSocket) => void = echo,
  { hosts, ...options }: tls.TlsOptions & { hosts?: string[] } = {},
) {
  const ca = await createAuthority();
  const identity = await ca.server(hosts);
  const server = tls.createServer(
    { ...identity, ca: [ca.cert], allowHalfOpen: true, ...options },
    handler,
  );
  return Object.assign(await listen(server), { ca, caCerts: [ca.cert] });
}

/** A server that never answers a handshake. */
export async function startMuteServer() {
  const hello = Promise.withResolvers<void>();
  const hangUp = Promise.withResolvers<void>();
  const server = await listen(net.createServer((peer) => {
    peer.on("data", () => hello.resolve()).on("close", () => hangUp.resolve());
  }));
  return Object.assign(server, {
    hello: hello.promise,
    hangUp: hangUp.promise,
  });
}

/** The reply to one request, on a connection of its own. */
export async function ask(
  transport: Transport<Channel<string>>,
): Promise<string> {
  await using pool = new Pool(transport);
  return await pool.use((channel) => channel.request("hello"));
}

/** Why `transport` cannot connect. */
export async function connectFailure<C>(
  transport: Transport<C>,
): Promise<Error> {
  await using pool = new Pool(transport);
  const error = await assertRejects(() => pool.acquire(), ConnectError);
  return error.cause as Error;
}
