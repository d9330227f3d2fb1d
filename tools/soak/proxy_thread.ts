// Deno reads only so many node:net sockets in a turn of its event loop, always in
// the same order. On the callers' busy thread the rest would starve for seconds,
// so the proxies have a thread of their own.
import type { FaultProxy, ProxyKind, Route } from "./faults.ts";
import type { Findings } from "./findings.ts";
import type { Size } from "./size.ts";

export type Order =
  | {
    readonly type: "start";
    readonly kind: ProxyKind;
    readonly cells: Int32Array;
    readonly seed: number;
    readonly size: Size;
  }
  | { readonly type: "refuse"; readonly where: "all" | "one" }
  | { readonly type: "sever"; readonly port: number }
  | { readonly type: "admit" | "close" };

export interface ToThread {
  readonly call: number;
  readonly proxy: number;
  readonly order: Order;
}

export type FromThread =
  | { readonly crash: string }
  | { readonly call: number; readonly result: unknown }
  | {
    readonly proxy: number;
    readonly verb: keyof Route["fired"];
    readonly fault: string;
  };

export type StartProxy = (
  route: Route,
  kind: ProxyKind,
) => Promise<FaultProxy>;

/** The thread lasts as long as the process. */
export async function startProxyThread(
  findings: Findings,
): Promise<StartProxy> {
  const worker = new Worker(new URL("./proxy_worker.ts", import.meta.url), {
    type: "module",
  });
  // Its descriptors must be open before they are first counted.
  await new Promise((isReady) => worker.onmessage = isReady);
  const routes: Route[] = [];
  const calls = new Map<number, (result: unknown) => void>();
  let lastCall = 0;
  worker.onmessage = ({ data }: MessageEvent<FromThread>) => {
    if ("crash" in data) {
      return findings.fail("unexpected error", `a proxy: ${data.crash}`);
    }
    if ("fault" in data) return routes[data.proxy].fired[data.verb](data.fault);
    calls.get(data.call)!(data.result);
    calls.delete(data.call);
  };

  return async (route, kind) => {
    const proxy = routes.push(route) - 1;
    function ask<T>(order: Order): Promise<T> {
      const call = ++lastCall;
      worker.postMessage({ call, proxy, order } satisfies ToThread);
      return new Promise<unknown>((resolve) =>
        calls.set(call, resolve)
      ) as Promise<T>;
    }
    const { switches: { cells }, random, size } = route;
    const seed = random.below(2 ** 32);
    return {
      addresses: await ask({ type: "start", kind, cells, seed, size }),
      ...typeof kind !== "string" && {
        refuse: (where) => ask({ type: "refuse", where }),
        admit: () => ask({ type: "admit" }),
        sever: (port) => ask({ type: "sever", port }),
      },
      close: () => ask({ type: "close" }),
    };
  };
}
