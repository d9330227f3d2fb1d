import type { World } from "./world.ts";

/**
 * While a healthy endpoint has room, some caller is served within this time for
 * each endpoint on the list, since each may have to be found out in turn.
 */
const STALL_MS = 2_500;
const RAMP_MS = 5_000;

/** Gives a check of what must hold whenever the pool is at rest. */
export function rulesOf(world: World): () => void {
  const stalls = new Map<string, { since: number; leases: number }>();
  return () => {
    checkCounts(world);
    checkKeepAlive(world);
    const { clock, leases, listed } = world;
    const able = world.pool.stats().pending > 0 ? ableToServe(world) : [];
    for (const key of stalls.keys()) {
      if (!able.includes(key)) stalls.delete(key);
    }
    for (const key of able) {
      if (stalls.get(key)?.leases !== leases) {
        stalls.set(key, { since: clock.now, leases });
      }
      const { since } = stalls.get(key)!;
      world.expect(
        clock.now - since <= STALL_MS * listed.size,
        "a healthy endpoint with room serves a caller",
        `${key}, since ${since}`,
      );
    }
  };
}

function checkCounts(world: World): void {
  const { options } = world.scenario;
  const all = world.pool.endpoints();
  const stats = world.pool.stats();
  // An overflow, or a shared connection that drains, may double an endpoint's cap.
  const mayOverflow = options.timeoutAction === "new" ||
    options.maxLeasesPerConnection > 1;
  const cap = options.maxConnections * (mayOverflow ? 2 : 1);
  let sockets = 0;
  let open = 0;
  for (const [key, server] of world.servers) {
    const own = all.filter((each) => each.key === key);
    sockets += server.sockets;
    open += server.open.size;
    world.expect(
      server.sockets <= cap * own.length,
      "an endpoint keeps to its cap, and one that has gone has nothing",
      key,
    );
  }
  for (const { key, state, stats } of all) {
    if (state !== "draining") continue;
    world.expect(
      stats.total > 0 && stats.idle === 0,
      "an endpoint that drains keeps only what is in use",
      key,
    );
  }
  world.expect(
    sockets <= options.maxTotalConnections,
    "maxTotalConnections holds",
    sockets,
  );
  world.expect(
    stats.created - stats.closed === open && stats.acquired === world.leases &&
      stats.leases === world.leases - world.releases &&
      (world.scenario.hooks.includes("prepare") ||
        stats.pending === world.waiting.length),
    "the stats are true",
    JSON.stringify(stats),
  );
}

function checkKeepAlive(world: World): void {
  const isKept = world.clock.poolTimers.some((timer) => timer.keepsAlive);
  const isNeeded = world.waiting.length + world.awaited > 0;
  world.expect(
    isKept === isNeeded,
    "the process is kept alive just while someone waits",
    `${world.waiting.length} callers, ${world.awaited} others`,
  );
}

/** The healthy endpoints that have room, and that the strategy may use. */
function ableToServe(world: World): string[] {
  const { strategy, maxConnections, maxConnecting, maxTotalConnections } =
    world.scenario.options;
  const all = world.pool.endpoints();
  const isCapped = world.pool.stats().leased >= maxTotalConnections;
  const taken = [...world.servers.values()]
    .reduce((sum, each) => sum + each.unanswered, world.pool.stats().leased);
  const able = [];
  for (const { key, state, stats } of all) {
    if (state === "draining") continue;
    const { mode, unanswered, hasFailed } = world.servers.get(key)!;
    const isRamping = world.clock.now <
      (world.listed.get(key)?.rampFrom ?? 0) + RAMP_MS;
    const hasRoom = !isCapped &&
      stats.leased < (isRamping ? 1 : maxConnections);
    // As in any pool, a connect in the last slot may only be slow, and is left to finish.
    const isBlocked = unanswered > 0 &&
      (maxConnecting === 1 || stats.leased + 1 >= maxConnections);
    // Nor does it make way for an endpoint that, for all the pool knows, is no better.
    const isOutbid = hasFailed && taken >= maxTotalConnections;
    const isHealthy = state === "up" && (mode === "up" || mode === "slow");
    const isWanted = world.waiting.some(({ tried }) => !tried?.includes(key));
    if (isHealthy && hasRoom && isWanted && !isBlocked && !isOutbid) {
      able.push(key);
    }
    // A failover waits for a primary that is only busy.
    const isDown = (mode === "refusing" || mode === "silent") &&
      stats.leased < maxConnections;
    if (strategy === "failover" && state === "up" && !isDown) break;
  }
  return able;
}
