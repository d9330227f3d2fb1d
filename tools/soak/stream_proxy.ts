// On node:net, since Deno's own sockets cannot send a reset at will.
import net from "node:net";
import { type FaultProxy, Faults, LOOPBACK, type Route } from "./faults.ts";
import { type Front, openTcpFront, SOCKET } from "./front.ts";
import { sleep } from "./waits.ts";

const IN_FLIGHT = ["reset", "stall", "trickle", "truncate"] as const;
type Kind = typeof IN_FLIGHT[number] | "refuse";
const FAULTS_PER_CHUNK = 0.005;
const TRICKLE_PIECES = 16;
const ignore = () => {};

/** Relays streams, and harms a chunk now and then in either direction. */
export async function startStreamProxy(
  route: Route,
  openFronts = [openTcpFront],
): Promise<FaultProxy> {
  const faults = new Faults<Kind>([...IN_FLIGHT, "refuse"], route);
  /** Each caller's socket, the one to the server, and where it came in. */
  const callers = new Map<net.Socket, { server: net.Socket; at: number }>();

  function accept(caller: net.Socket, at: number): void {
    caller.on("error", ignore);
    const port = route.upstream();
    if (port === undefined) return reset(caller);
    const server = net.connect({ ...SOCKET, host: LOOPBACK, port });
    server.on("error", ignore);
    callers.set(caller, { server, at });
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

  const fronts: Front[] = await Promise.all(
    openFronts.map((open, at) => open((caller) => accept(caller, at))),
  );

  return {
    addresses: fronts.map(({ address }) => address),
    faults,
    connections: () => callers.size,
    sever(port) {
      for (const [caller, { server }] of callers) {
        if (server.localPort !== port) continue;
        [caller, server].forEach(reset);
        return true;
      }
      return false;
    },
    async refuse(where, outage) {
      const down = where === "all" ? fronts : [faults.random.pick(fronts)];
      for (const front of down) front.pause();
      // Callers must need a new connection, or none would be refused.
      for (const [caller, { at }] of callers) {
        if (down.includes(fronts[at])) reset(caller);
      }
      await outage();
      await Promise.all(down.map((front) => front.resume()));
    },
    async close() {
      for (const caller of callers.keys()) caller.destroy();
      await Promise.all(fronts.map((front) => front.close()));
    },
  };
}

function reset(socket: net.Socket): void {
  if (socket.destroyed) return;
  // A socket that has begun to shut down cannot be reset, nor can a Unix one.
  const isUnix = socket.localPort === undefined;
  if (socket.connecting || socket.writableEnded || isUnix) socket.destroy();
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
