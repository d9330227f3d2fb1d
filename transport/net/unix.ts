import { type Rule, typed } from "../../internal/check.ts";
import { now } from "../../internal/clock.ts";
import type { Network, OpenSocket } from "./network.ts";
import type { Socket } from "./socket.ts";

/** Node cuts a longer path short, and would connect to another file. */
const MAX_PATH_BYTES = 107;

export const UNIX_PATH: Rule = typed(
  "string",
  `a file's path of 1 to ${MAX_PATH_BYTES} bytes`,
  (path: string) =>
    path !== "" && !path.includes("\0") &&
    new TextEncoder().encode(path).length <= MAX_PATH_BYTES,
);

export function planUnix<S extends Socket>(
  path: string,
  network: Network<S>,
): OpenSocket<S> {
  return async (signal, observer) => {
    const start = now();
    const socket = await network.connectUnix!(path, signal);
    observer?.connected({ path }, start);
    return socket;
  };
}
