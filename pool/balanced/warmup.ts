import { now } from "../../internal/clock.ts";
import { Timer } from "../../internal/timer.ts";
import { runtime } from "../../internal/workerd/mod.ts";
import { ConnectError } from "../errors.ts";
import type { Balancer } from "./balancer.ts";

/** One endpoint that hangs must not hold up a program's start. */
const STRAGGLER_MS = 1_000;

/** Warms up every endpoint, and fails only if each does. */
export async function warmUp(
  balancer: Balancer,
  count: number | undefined,
): Promise<void> {
  const checkOpen = () => balancer.checkMayAsk(undefined, "warm up");
  checkOpen();
  // The endpoints' own warm-ups may outlast this one, and so keep nothing alive.
  const timer = new Timer(() => {});
  timer.keepAlive(true);
  try {
    const warmups = await untilOneIsWarm(balancer, count, checkOpen);
    await runtime.promise<unknown>((resolve) => {
      timer.ring = resolve;
      timer.ringBy(now() + STRAGGLER_MS);
      Promise.allSettled(warmups).then(resolve);
    });
  } finally {
    timer.cancel();
  }
  checkOpen();
}

async function untilOneIsWarm(
  { directory, roster, settings }: Balancer,
  count: number | undefined,
  checkOpen: () => void,
): Promise<Promise<void>[]> {
  const due = now() + settings.acquireTimeoutMs;
  await directory.untilListed(due);
  for (;;) {
    checkOpen();
    const tried = new Set(roster.listed);
    const warmups = roster.listed.map(({ pool }) => pool.warmup(count));
    try {
      await Promise.any(warmups);
      return warmups;
    } catch (error) {
      checkOpen();
      const hasNew = roster.listed.some((each) => !tried.has(each));
      if (hasNew && now() < due) continue;
      // The pool of one that has left says only that it is closed.
      const { errors } = error as AggregateError;
      throw errors.find((each) => each instanceof ConnectError) ??
        new ConnectError("Cannot warm up pool: its endpoints left the list");
    }
  }
}
