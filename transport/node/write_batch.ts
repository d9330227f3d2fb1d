// Node runs each socket's callers before it reads the next socket, so their writes
// would be spread over the turn, and each would wake the peer anew. Held until the
// turn ends, they cost a third less.
import { setImmediate } from "./immediate.ts";

let busy = 0;
let batch: (() => void)[] = [];

/** Counts the open sockets whose input somebody waits for. */
export function addBusy(change: 1 | -1): void {
  busy += change;
}

/** Runs `write` at the end of the turn, or at once if no other could join it. */
export function batchWrite(write: () => void): void {
  if (busy < 2) write();
  else if (batch.push(write) === 1) setImmediate(flush);
}

function flush(): void {
  const writes = batch;
  batch = [];
  for (const write of writes) write();
}
