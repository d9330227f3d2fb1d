import type { HttpTransport } from "../../../../mod.ts";
import { startHttpServer } from "../../../support/http_server.ts";
import { bodyTests } from "./bodies.ts";
import { cookieTests } from "./cookies.ts";
import { deadlineTests } from "./deadlines.ts";
import { dropInTests } from "./drop_in.ts";
import { endpointTests } from "./endpoints.ts";
import { hookTests } from "./hooks.ts";
import { lightResponseTests } from "./light_responses.ts";
import { outageTests } from "./outages.ts";
import { poolOptionTests } from "./pool_options.ts";
import { redirectTests } from "./redirects.ts";
import { requestTests } from "./requests.ts";
import { responseTests } from "./responses.ts";
import { retryTests } from "./retries.ts";
import { makeRig, type Suite } from "./rig.ts";
import { waitTests } from "./waits.ts";

/** What `HttpClient` must do on every transport. */
export function httpSuite(
  name: string,
  transport: () => HttpTransport,
  { ownsSockets = false, isH2c = false } = {},
): void {
  // Bun's own `fetch` differs from the standard, and the client follows it.
  const isBunFetch = "Bun" in globalThis && !ownsSockets;
  // The tests count on a connection that serves one request at a time.
  const serve: Suite["serve"] = (handler) =>
    startHttpServer(handler, isH2c ? { maxConcurrentStreams: 1 } : undefined);
  const suite: Suite = {
    serve,
    typesText: !isBunFetch,
    isH2c,
    test: (title, fn) => Deno.test(`${name}: ${title}`, fn),
    rig: (options, handler) => makeRig(transport(), options, handler, serve),
  };
  for (
    const add of [
      requestTests,
      responseTests,
      bodyTests,
      waitTests,
      redirectTests,
      retryTests,
      hookTests,
      poolOptionTests,
      outageTests,
      deadlineTests,
      dropInTests,
      endpointTests,
      cookieTests,
      lightResponseTests,
    ]
  ) add(suite);
}
