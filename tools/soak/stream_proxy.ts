// On node:net, since Deno's own sockets cannot send a reset at will.
import { once } from "node:events";
import net from "node:net";
import { type FaultProxy, Faults, LOOPBACK, type Route } from "./faults.ts";
import { sleep } from "./waits.ts";

const IN_FLIGHT = ["reset", "stall", "trickle", "truncate"] as const;
type Kind = typeof IN_FLIGHT[number] | "refuse";
const FAULTS_PER_CHUNK = 0.005;
const TRICKLE_PIECES = 16;
const SOCKET = { allowHalfOpen: true, noDelay: true };
const ignore = () => {};

/** Relays TCP, and harms a chunk now and then in either direction. */
export async function startStreamProxy(
  route: Route,
): Promise<FaultProxy> {
  const faults = new Faults<Kind>([...IN_FLIGHT, "refuse"], route);
  /** Each caller's socket, and the one to the server that goes with it. */
  const callers = new Map<net.Socket, net.Socket>();

  function accept(caller: net.Socket): void {
    caller.on("error", ignore);
    const port = route.upstream();
    if (port === undefined) return reset(caller);
    const server = net.connect({ ...SOCKET, host: LOOPBACK, port });
    server.on("error", ignore);
    callers.set(caller, server);
    caller.on("close", () => {
      callers.delete(caller);
      server.destroy();
    });
    server.on("close", (hadError) => hadError ? reset(caller) : caller.end());
    // What has lost a byte stays dead, as when a firewall has forgotten it.
    let isDead = false;
    const isLost = () => isDead ||= faults.isSilent;
    relay(caller, server, faults, isLost, () => faults.lagMs);
    relay(server, caller, faults, isLost, () => 0);
  }

  let listener = await listen(0);
  const { port } = listener.address() as net.AddressInfo;
  // An open connection keeps the port ours while nothing listens on it.
  const anchor = net.connect(port, LOOPBACK).on("error", ignore);
  const [anchored] = await once(listener, "connection") as [net.Socket];
  anchored.on("error", ignore);
  listener.on("connection", accept);

  return {
    port,
    faults,
    connections: () => callers.size,
    sever(port) {
      const pair = [...callers].find(([, server]) => server.localPort === port);
      pair?.forEach(reset);
      return pair !== undefined;
    },
    async refuse(outage) {
      listener.close();
      // Callers must need a new connection, or none would be refused.
      for (const caller of callers.keys()) reset(caller);
      await outage();
      listener = (await listen(port)).on("connection", accept);
    },
    async close() {
      for (const socket of [anchor, anchored, ...callers.keys()]) {
        socket.destroy();
      }
      await once(listener.close(), "close");
    },
  };
}

async function listen(port: number): Promise<net.Server> {
  const listener = net.createServer(SOCKET).listen(port, LOOPBACK);
  await once(listener, "listening");
  return listener;
}

function reset(socket: net.Socket): void {
  if (socket.destroyed) return;
  // A socket that has begun to shut down cannot be reset.
  if (socket.connecting || socket.writableEnded) socket.destroy();
  else socket.resetAndDestroy();
}

/** It needs no back-pressure, as callers send little before they wait. */
function relay(
  from: net.Socket,
  to: net.Socket,
  faults: Faults<Kind>,
  isLost: () => boolean,
  lagMs: () => number,
): void {
  const write = (bytes: Uint8Array) => to.writable && to.write(bytes);
  let harming: Promise<unknown> = Promise.resolve();

  async function harm(kind: Kind, chunk: Uint8Array): Promise<void> {
    faults.fired.add(kind);
    if (kind === "stall") {
      await sleep(faults.delayMs());
      write(chunk);
    } else if (kind === "trickle") {
      const step = Math.ceil(chunk.length / TRICKLE_PIECES);
      for (let at = 0; at < chunk.length; at += step) {
        write(chunk.subarray(at, at + step));
        await sleep(1);
      }
    } else {
      write(chunk.subarray(0, faults.random.below(chunk.length)));
      if (kind === "truncate") to.end();
      else [to, from].forEach(reset);
    }
  }

  from.on("data", (chunk: Uint8Array) => {
    if (!to.writable || isLost()) return;
    const kind = faults.draw(IN_FLIGHT, FAULTS_PER_CHUNK);
    if (!kind && lagMs() === 0) return void write(chunk);
    from.pause();
    const passing = kind
      ? harm(kind, chunk)
      : sleep(lagMs()).then(() => write(chunk));
    harming = passing.then(() => from.resume());
  });
  from.on("end", () => harming.then(() => to.end()));
}
