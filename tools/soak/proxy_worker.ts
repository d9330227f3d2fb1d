// The far side of proxy_thread.ts.
import { startDatagramProxy } from "./datagram_proxy.ts";
import type { FaultProxy, ProxyKind, Route } from "./faults.ts";
import { describe } from "./findings.ts";
import type { FromThread, ToThread } from "./proxy_thread.ts";
import { startQuicProxy } from "./quic_proxy.ts";
import { Random } from "./random.ts";
import { startStreamProxy } from "./stream_proxy.ts";
import { Switches } from "./switches.ts";

const thread = self as unknown as {
  onmessage(event: MessageEvent<ToThread>): void;
  postMessage(message: FromThread | "ready"): void;
};
const proxies: FaultProxy[] = [];

function start(route: Route, kind: ProxyKind): Promise<FaultProxy> {
  if (kind === "udp") return startDatagramProxy(route);
  if (kind === "quic") return startQuicProxy(route);
  return startStreamProxy(route, kind);
}

async function obey({ proxy, order }: ToThread): Promise<unknown> {
  switch (order.type) {
    case "start":
      proxies[proxy] = await start({
        switches: new Switches(order.cells),
        fired: {
          add: (fault) => thread.postMessage({ proxy, verb: "add", fault }),
          expect: (fault) =>
            thread.postMessage({ proxy, verb: "expect", fault }),
        },
        random: new Random(order.seed, "proxy"),
        size: order.size,
      }, order.kind);
      return proxies[proxy].addresses;
    case "refuse":
      return proxies[proxy].refuse!(order.where);
    case "sever":
      return proxies[proxy].sever!(order.port);
    default:
      return proxies[proxy][order.type]!();
  }
}

/** The thread must live on, or the run could not close its proxies. */
function report(error: unknown): void {
  thread.postMessage({ crash: describe(error) });
}

addEventListener("error", (event) => {
  event.preventDefault();
  report(event.error);
});
addEventListener("unhandledrejection", (event) => {
  event.preventDefault();
  report(event.reason);
});
thread.onmessage = async ({ data }) =>
  thread.postMessage({
    call: data.call,
    result: await obey(data).catch(report),
  });
thread.postMessage("ready");
