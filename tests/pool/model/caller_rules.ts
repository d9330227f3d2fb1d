// What must hold when a caller gets its answer.
import {
  AcquireTimeoutError,
  ConnectError,
  LeaseError,
  PendingLimitError,
  PoolClosedError,
} from "../../../mod.ts";
import { checkConnectError } from "./outage_rules.ts";
import { checkUnprepared } from "./prepare_rules.ts";
import type { Caller, Connection, Records } from "./records.ts";

/** `connection` is unset if the lease had ended before its caller saw it. */
export function checkServed(
  records: Records,
  caller: Caller,
  connection: Connection | undefined,
): void {
  const expect = (holds: unknown, promise: string) =>
    records.expect(holds, caller, promise);
  records.note(`${caller.name} gets ${connection?.name ?? "an ended lease"}`);
  caller.result = "lease";
  caller.answeredAt = records.now;
  // A map closes its pools in turn, and one's hooks may call the next.
  const isMidClose = records.scenario.map && caller.isNested &&
    caller.askedAt === caller.site.closedAt;
  expect(
    !caller.isAfterClose || isMidClose,
    "A closed pool serves no new caller",
  );
  expect(!caller.signal?.wasAbortedFirst, "A caller who aborted is rejected");
  if (!connection) {
    return expect(
      records.now >= caller.site.graceEndsAt,
      "A lease arrives alive",
    );
  }
  const unseen = connection.grants.filter(({ holder }) => !holder);
  const grant =
    unseen.find(({ at, waitMs }) => at - waitMs === caller.askedAt) ??
      unseen[0];
  expect(connection.site === caller.site, "A key gets its own connections");
  expect(grant, "A lease is never with two holders");
  if (!grant) return;
  expect(grant.waitMs === grant.at - caller.askedAt, "waitMs is true");
  grant.holder = caller;
  caller.grant = grant;
}

export function checkRejected(
  records: Records,
  caller: Caller,
  error: unknown,
): void {
  const { now } = records;
  const { site, signal } = caller;
  const expect = (holds: unknown, promise: string) =>
    records.expect(holds, caller, promise);
  if (caller.preparation) return checkUnprepared(records, caller, error);
  // This is how `use` tells of a lease that was taken back before it began.
  if (error instanceof LeaseError) {
    return checkServed(records, caller, undefined);
  }
  const isAbort = signal?.isAborted &&
    error === signal.controller.signal.reason;
  caller.result = isAbort ? "aborted" : (error as Error).name;
  caller.answeredAt = now;
  records.note(`${caller.name} is rejected: ${caller.result}`);
  records.seen.add(caller.result);

  if (error instanceof AcquireTimeoutError) {
    expect(now >= caller.askedAt + caller.timeoutMs, "No time-out is early");
    expect(error.message.includes(site.name), "A time-out names its pool");
  } else if (error instanceof PoolClosedError) {
    const startedLate = caller.isNested && caller.askedAt === site.closedAt;
    expect(
      caller.metClose || startedLate || now >= site.graceEndsAt,
      "Waiters are served within the grace",
    );
  } else if (error instanceof ConnectError) {
    checkConnectError(records, caller, error.cause);
  } else if (error instanceof PendingLimitError) {
    expect(now === caller.askedAt, "maxPending rejects at once");
    expect(site.callers.length > site.limits.maxPending, "maxPending is full");
  } else expect(isAbort, `A caller gets a known error, not ${error}`);
}
