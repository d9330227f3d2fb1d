// What must hold for a caller whose lease goes through `prepare`.
import { AsyncLocalStorage } from "node:async_hooks";
import { AcquireTimeoutError } from "../../../mod.ts";
import type { Caller, Records } from "./records.ts";

/** Tells `prepare` whom it runs for, as it would a user's hook. */
export const currentCaller = new AsyncLocalStorage<Caller>();

export function checkPrepared(records: Records, caller: Caller): void {
  if (!records.scenario.scripts.prepare) return;
  const isReady = caller.preparation?.hasPassed;
  records.expect(isReady, caller, "Each lease has been prepared");
  caller.preparation = undefined;
}

export function checkUnprepared(
  records: Records,
  caller: Caller,
  error: unknown,
): void {
  const { now } = records;
  const { connection, signal, since } = caller.preparation!;
  const expect = (holds: unknown, promise: string) =>
    records.expect(holds, caller, promise);
  const isRevoked = caller.grant?.outcome === "revoked";
  caller.preparation = undefined;
  caller.result = (error as Error).name;
  records.note(`${caller.name} is rejected in prepare: ${caller.result}`);
  records.seen.add("rejected in prepare");
  expect(caller.grant?.outcome, "A failed prepare ends its lease");
  if (isRevoked || connection.failures.includes(error)) return;
  if (/died in prepare/.test(String(error))) {
    return expect(connection.dooms.size > 0, "A sound connection is kept");
  }
  expect(error === signal.reason, "A caller gets the error of its prepare");
  if (error === caller.signal?.controller.signal.reason) return;
  const due = error instanceof AcquireTimeoutError
    ? caller.askedAt + caller.timeoutMs
    : since + caller.site.limits.healthCheckTimeoutMs;
  expect(now >= due, "No time-out is early");
}

export function auditPreparation(records: Records, caller: Caller): void {
  if (!caller.preparation) return;
  const { now } = records;
  const { since } = caller.preparation;
  const expect = (holds: unknown, promise: string) =>
    records.expect(holds, caller, promise);
  const deadline = caller.askedAt + caller.timeoutMs;
  expect(!caller.signal?.isAborted, "A caller who aborts leaves at once");
  expect(!caller.grant?.outcome, "A prepare ends with its lease");
  expect(now < deadline || since >= deadline, "A deadline covers prepare");
  expect(
    now < since + caller.site.limits.healthCheckTimeoutMs,
    "Hooks time out",
  );
}
