import type { Lease, Outcome } from "../lease.ts";
import type { Slot } from "../slots.ts";

/**
 * What a lease shows of its endpoint's health. An "error" came from a server that
 * is up, and may be the caller's doing. It ejects nothing, but earns no callers.
 */
export type Finding = "success" | "error" | "failure" | "nothing";

const FINDING = Symbol("finding");
const THREW = Symbol("threw");

type Judged = Lease<unknown> & { [FINDING]?: Finding; [THREW]?: true };

/** For a protocol that knows better than a release or a discard can say. */
export function judge(lease: Judged, finding: Finding): void {
  lease[FINDING] = finding;
}

export function noteThrow(lease: Judged): void {
  lease[THREW] = true;
}

/** What a lease that has just ended counts as. */
export function findingOf(
  lease: Judged,
  { retired }: Slot,
  outcome: Outcome,
): Finding {
  if (lease[FINDING]) return lease[FINDING];
  if (outcome === "discarded") return "failure";
  if (outcome === "revoked") {
    return retired?.reason === "maxLease" ? "failure" : "nothing";
  }
  if (!lease[THREW]) return "success";
  // `use` releases a shared connection after a throw, even one that has died.
  return retired?.reason === "evicted" ? "failure" : "error";
}
