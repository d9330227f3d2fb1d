// On node:net, since Deno's own sockets cannot send a reset at will.
import net from "node:net";
import { type FaultProxy, Faults, LOOPBACK, type Route } from "./faults.ts";
import { type Front, type FrontKind, OPEN_FRONT, SOCKET } from "./front.ts";
import type { Random } from "./random.ts";
import { sleep } from "./waits.ts";

const IN_FLIGHT = ["reset", "stall", "trickle", "truncate"] as const;
type Kind = typeof IN_FLIGHT[number];
const FAULTS_PER_CHUNK = 0.005;
const TRICKLE_PIECES = 16;
const ignore = () => {};

/** Relays streams, and harms a chunk now and then in either direction. */
export async function startStreamProxy(
  route: Route,
  kinds: readonly FrontKind[],
): Promise<FaultProxy> {
  const { switches, random, fired } = route;
  const faults = new Faults(IN_FLIGHT, route);
  fired.expect("refuse");
  /** Each caller's socket, the one to the server, and where it came in. */
  const callers = new Map<net.Socket, { server: net.Socket; at: number }>();

  function accept(caller: net.Socket, at: number): void {
    caller.on("error", ignore);
    const port = switches.upstream;
    if (port === undefined) return reset(caller);
    const server = net.connect({ ...SOCKET, host: LOOPBACK, port });
    server.on("error", ignore);
    callers.set(caller, { server, at });
    switches.connections = callers.size;
    caller.on("close", () => {
      callers.delete(caller);
      switches.connections = callers.size;
      server.destroy();
    });
    server.on("close", (hadError) => hadError ? reset(caller) : caller.end());
    // What has lost a byte stays dead, as when a firewall has forgotten it.
    let isDead = false;
    const isLost = () => isDead ||= switches.isSilent;
    relay(caller, server, faults, random, isLost, () => switches.lagMs);
    relay(server, caller, faults, random, isLost, () => 0);
  }

  const fronts: Front[] = await Promise.all(
    kinds.map((kind, at) => OPEN_FRONT[kind]((caller) => accept(caller, at))),
  );
  let down: Front[] = [];

  return {
    addresses: fronts.map(({ address }) => address),
    sever(port) {
      for (const [caller, { server }] of callers) {
        if (server.localPort !== port) continue;
        [caller, server].forEach(reset);
        return Promise.resolve(true);
      }
      return Promise.resolve(false);
    },
    refuse(where) {
      down = where === "all" ? fronts : [random.pick(fronts)];
      for (const front of down) front.pause();
      // Callers must need a new connection, or none would be refused.
      for (const [caller, { at }] of callers) {
        if (down.includes(fronts[at])) reset(caller);
      }
      return Promise.resolve();
    },
    async admit() {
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
  random: Random,
  isLost: () => boolean,
  lagMs: () => number,
): void {
  const write = (bytes: Uint8Array) => to.writable && to.write(bytes);
  let harming: Promise<unknown> = Promise.resolve();

  async function harm(kind: Kind, chunk: Uint8Array): Promise<void> {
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
      write(chunk.subarray(0, random.below(chunk.length)));
      if (kind === "truncate") to.end();
      else [to, from].forEach(reset);
    }
  }

  from.on("data", (chunk: Uint8Array) => {
    if (!to.writable || isLost()) return;
    const kind = faults.draw(FAULTS_PER_CHUNK);
    if (!kind && lagMs() === 0) return void write(chunk);
    from.pause();
    const passing = kind
      ? harm(kind, chunk)
      : sleep(lagMs()).then(() => write(chunk));
    harming = passing.then(() => from.resume());
  });
  from.on("end", () => harming.then(() => to.end()));
}
