import type { Lease } from "../lease.ts";

/** What a lease shows of its endpoint's health. */
export type Finding = "success" | "failure" | "nothing";

const FINDING = Symbol("finding");

type Judged = Lease<unknown> & { [FINDING]?: Finding };

/** For a protocol that knows better than a release or a discard can say. */
export function judge(lease: Judged, finding: Finding): void {
  lease[FINDING] = finding;
}

export function findingOf(lease: Judged): Finding | undefined {
  return lease[FINDING];
}
