import { assertEquals } from "@std/assert";
import { once } from "node:events";
import { connect } from "node:net";
import {
  type Build,
  BUILDS,
  startWorkerd,
  type WorkerdOptions,
} from "../support/workerd.ts";
import type { Actions, Outcome } from "./workers/actions.ts";

/** No test takes nearly this long, unless something hangs. */
const HANG_MS = 60_000;
/**
 * workerd logs this when a request is woken that has died. In the moments after
 * a death, nothing can tell.
 */
export const WOKE_THE_DEAD =
  /^Warning: A promise was resolved or rejected from a different request/;
/** Its note of a network failure that it has handed to the Worker's code. */
const NETWORK_NOTE = /^\S+ info: exception = \S+ disconnected: /;
/** What workerd says of its own housekeeping, at random and more so under load. */
const ENGINE_NOTE =
  /^workerd\/\S+ warning: .*dropped queued cross-context|^workerd\/jsg\/setup\S+ info:/;

type Arguments<F> = F extends (...args: infer A) => unknown ? A : never;
type Result<F> = F extends (...args: never) => infer R ? Awaited<R> : never;

/** A request whose client may vanish. */
export interface Doomed {
  /** Ends it with an RST, after which it runs no more code. */
  reset(): Promise<void>;
  /** What has come of the response so far. */
  received(): string;
}

/** A running Worker. Each call of one of its actions is a request. */
export class Edge<A> {
  readonly build: Build;
  readonly #port: number;

  constructor(build: Build, port: number) {
    this.build = build;
    this.#port = port;
  }

  url<N extends keyof A>(name: N, ...args: Arguments<A[N]>): string {
    const query = encodeURIComponent(JSON.stringify(args));
    return `http://127.0.0.1:${this.#port}/${String(name)}?${query}`;
  }

  /** Gives the action's result, or throws an error with the same name. */
  call<N extends keyof A>(
    name: N,
    ...args: Arguments<A[N]>
  ): Promise<Result<A[N]>> {
    const result = fetch(this.url(name, ...args)).then(async (response) => {
      const { value, error }: Outcome = await response.json();
      if (error) throw Object.assign(new Error(), error);
      return value as Result<A[N]>;
    });
    // A test that fails leaves calls behind, which must not fail the others.
    result.catch(() => {});
    return result;
  }

  async doom<N extends keyof A>(
    name: N,
    ...args: Arguments<A[N]>
  ): Promise<Doomed> {
    const { pathname, search } = new URL(this.url(name, ...args));
    const socket = connect(this.#port, "127.0.0.1");
    // If the test fails before the reset, workerd is stopped under it.
    socket.on("error", () => {});
    let received = "";
    socket.on("data", (chunk) => received += chunk);
    await once(socket, "connect");
    socket.write(`GET ${pathname}${search} HTTP/1.1\r\nHost: edge\r\n\r\n`);
    return {
      received: () => received,
      reset: async () => void await once(socket.resetAndDestroy(), "close"),
    };
  }
}

export interface EdgeOptions extends Omit<WorkerdOptions, "build"> {
  /** Lines that workerd may log. Any other fails the test. */
  mayLog?: RegExp;
}

/** Runs `body` on each build, side by side, and waits for both. */
export async function onBothBuilds(body: (build: Build) => Promise<void>) {
  const results = await Promise.allSettled(BUILDS.map(body));
  for (const [index, result] of results.entries()) {
    if (result.status === "fulfilled") continue;
    throw new Error(`Failed on ${BUILDS[index]}`, { cause: result.reason });
  }
}

/** Gives a `test` whose every body gets a fresh isolate of each build. */
export function edgeTests<A extends Actions>(shared: EdgeOptions) {
  return (
    name: string,
    body: (edge: Edge<A>) => Promise<void>,
    own?: Partial<EdgeOptions>,
  ) =>
    Deno.test(name, () =>
      onBothBuilds(async (build) => {
        const { mayLog, ...options } = { ...shared, ...own };
        await using workerd = await startWorkerd({ ...options, build });
        const watchdog = setTimeout(workerd.stop, HANG_MS);
        try {
          await body(new Edge(build, workerd.port));
        } catch (cause) {
          throw new Error(
            `workerd logged:\n${(await workerd.stop()).slice(-1500)}`,
            { cause },
          );
        } finally {
          clearTimeout(watchdog);
        }
        // An indented line continues the one before it.
        const entries = (await workerd.stop()).split(/\n(?!\s|stack:)/);
        const isFault = (entry: string) =>
          entry && !NETWORK_NOTE.test(entry) && !ENGINE_NOTE.test(entry) &&
          !mayLog?.test(entry);
        assertEquals(entries.filter(isFault), []);
      }));
}

/** The error that `call` rejects with, as `name: message`. */
export function failure(call: Promise<unknown>): Promise<string> {
  return call.then((value) => `no error, but ${JSON.stringify(value)}`, String);
}

export function times<T>(count: number, make: (index: number) => T): T[] {
  return Array.from({ length: count }, (_, index) => make(index));
}
