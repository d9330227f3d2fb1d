import { untilAborted, watchAbort } from "../internal/abort.ts";
import { now } from "../internal/clock.ts";
import { throwToCaller } from "../internal/stack.ts";
import { Timer } from "../internal/timer.ts";
import { runtime } from "../internal/workerd/mod.ts";
import { PoolError } from "./errors.ts";
import { type Lease, SlotLease } from "./lease.ts";
import { timedOut } from "./lifecycle.ts";
import type { AcquireOptions, Settings } from "./options.ts";
import type { Reporter } from "./reporting/reporter.ts";

/**
 * Runs the `prepare` hook on a caller's new lease. The caller itself runs this,
 * and not the pool, so the hook sees its async context.
 */
export async function prepareLease(
  acquiring: Promise<Lease<unknown>>,
  settings: Settings,
  reporter: Reporter,
  { signal, timeoutMs = settings.acquireTimeoutMs }: AcquireOptions = {},
  askedAt = now(),
): Promise<Lease<unknown>> {
  const lease = await acquiring;
  const controller = new AbortController();
  const abort = (reason: unknown) => controller.abort(reason);
  const hookMs = settings.healthCheckTimeoutMs;
  // With a time-out of 0, or an overflow, a caller is served past its deadline.
  const leftMs = askedAt + timeoutMs - now();
  const isCallersLimit = leftMs > 0 && leftMs < hookMs;
  const timer = new Timer((time) => {
    if (!isCallersLimit) return abort(timedOut("prepare", hookMs));
    const waitMs = time - askedAt;
    abort(reporter.timeoutError(waitMs, "prepare had not ended"));
    reporter.emit?.({ type: "timeout", waitMs, action: "fail" });
  });
  timer.ringBy(now() + (isCallersLimit ? leftMs : hookMs));
  timer.keepAlive(true);
  const unwatch = signal && watchAbort(signal, () => abort(signal.reason));
  // In a Worker, only this request may abort its controller.
  const isHere = runtime.markRequest();
  runtime.promise<Error>((resolve) =>
    SlotLease.onRevoke(lease, (error) => (isHere() ? abort : resolve)(error))
  ).then(abort);
  try {
    if (signal?.aborted) lease.release();
    signal?.throwIfAborted();
    const context = { signal: controller.signal };
    await untilAborted(
      settings.prepare!(lease.connection, context),
      context.signal,
    );
    context.signal.throwIfAborted();
    const isSound = SlotLease.isSound(lease);
    // It throws if the lease has just been taken back.
    void lease.connection;
    if (isSound) return lease;
    throw new PoolError(
      "Cannot use connection: it died in prepare, or prepare left it unfit " +
        "for use, as by unread input",
    );
  } catch (error) {
    lease.discard(error);
    const isOurs = error === controller.signal.reason && !signal?.aborted;
    if (isOurs && error instanceof Error) await throwToCaller(error);
    throw error;
  } finally {
    timer.cancel();
    unwatch?.();
    SlotLease.onRevoke(lease, undefined);
  }
}
