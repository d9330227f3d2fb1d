// Where a stream proxy listens.
import { once } from "node:events";
import net from "node:net";
import { LOOPBACK } from "./faults.ts";

export const SOCKET = { allowHalfOpen: true, noDelay: true };
const ignore = () => {};

type Accept = (caller: net.Socket) => void;

export interface Front {
  /** A port on loopback, or the path of a Unix socket. */
  readonly address: string;
  /** Stops listening, and leaves its connections open. */
  pause(): void;
  resume(): Promise<void>;
  /** Resolves once its connections have closed too. */
  close(): Promise<void>;
}

export const OPEN_FRONT = { tcp: openTcpFront, unix: openUnixFront };
export type FrontKind = keyof typeof OPEN_FRONT;

async function openTcpFront(accept: Accept): Promise<Front> {
  const at = (port: number) => listen({ host: LOOPBACK, port });
  let listener = await at(0);
  const { port } = listener.address() as net.AddressInfo;
  // An open connection keeps the port ours while nothing listens on it.
  const anchor = net.connect(port, LOOPBACK).on("error", ignore);
  const [anchored] = await once(listener, "connection") as [net.Socket];
  anchored.on("error", ignore);
  listener.on("connection", accept);
  return {
    address: `${port}`,
    pause: () => listener.close(),
    async resume() {
      listener = (await at(port)).on("connection", accept);
    },
    async close() {
      anchor.destroy();
      anchored.destroy();
      await once(listener.close(), "close");
    },
  };
}

async function openUnixFront(accept: Accept): Promise<Front> {
  // Not under TMPDIR, which may be too long for the path of a socket.
  const folder = await Deno.makeTempDir({ dir: "/tmp", prefix: "leasepool-" });
  const path = `${folder}/socket`;
  const open = async () => (await listen({ path })).on("connection", accept);
  let listener = await open();
  return {
    address: path,
    pause: () => listener.close(),
    async resume() {
      listener = await open();
    },
    async close() {
      await once(listener.close(), "close");
      await Deno.remove(folder, { recursive: true });
    },
  };
}

async function listen(options: net.ListenOptions): Promise<net.Server> {
  const listener = net.createServer(SOCKET).listen(options);
  await once(listener, "listening");
  return listener;
}
