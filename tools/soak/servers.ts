import { serveTcp, serveUdp } from "../../transport/deno/mod.ts";
import type { Identity } from "../../tests/support/certificates.ts";
import { CODEC } from "./codec.ts";
import { idOf } from "./payload.ts";

export interface Running {
  readonly port: number;
  /** Cuts its connections, without grace. */
  stop(): Promise<void>;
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
  const server = await serveUdp(
    { port: 0, codec: CODEC, onError: ignore },
    (line) => line,
  );
  return { port: server.port, stop: () => server.close({ graceMs: 0 }) };
}
