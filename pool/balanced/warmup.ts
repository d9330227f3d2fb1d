import { now } from "../../internal/clock.ts";
import { Timer } from "../../internal/timer.ts";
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
  await balancer.directory.untilListed();
  checkOpen();
  const warmups = balancer.roster.listed.map(({ pool }) => pool.warmup(count));
  try {
    await Promise.any(warmups);
  } catch (error) {
    checkOpen();
    throw (error as AggregateError).errors[0];
  }
  await new Promise((resolve) => {
    const timer = new Timer(resolve);
    timer.ringBy(now() + STRAGGLER_MS);
    Promise.allSettled(warmups).then(resolve).then(() => timer.cancel());
  });
  checkOpen();
}
