import { decodingTests } from "./decoding.ts";
import { expectTests } from "./expect.ts";
import { localAddressTests } from "./local_address.ts";
import { observingTests } from "./observing.ts";
import { optionTests } from "./options.ts";
import { proxyTests } from "./proxies.ts";
import { requestTests } from "./requests.ts";
import { resendTests } from "./resends.ts";
import { responseTests } from "./responses.ts";
import { reuseTests } from "./reuse.ts";
import { type Http1, makeRig, type Suite } from "./rig.ts";
import { routeTests } from "./routes.ts";
import { safetyTests } from "./safety.ts";
import { uploadTests } from "./uploads.ts";

/** Registers the tests that every runtime's `http1` must pass, on real sockets. */
export function http1Suite(runtime: string, http1: Http1): void {
  const suite: Suite = {
    http1,
    test: (name, fn) => Deno.test(`${runtime} http1 wire: ${name}`, fn),
    rig: (setup) => makeRig(http1, setup),
  };
  reuseTests(suite);
  resendTests(suite);
  requestTests(suite);
  uploadTests(suite);
  expectTests(suite);
  responseTests(suite);
  decodingTests(suite);
  safetyTests(suite);
  routeTests(suite);
  localAddressTests(suite);
  proxyTests(suite);
  observingTests(suite);
  optionTests(suite);
}
