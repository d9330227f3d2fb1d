import { expectTests } from "./expect.ts";
import { flowTests } from "./flow.ts";
import { limitTests } from "./limits.ts";
import { negotiationTests } from "./negotiation.ts";
import { resendTests } from "./resends.ts";
import { type Http2, makeRig, type Suite } from "./rig.ts";
import { streamTests } from "./streams.ts";

/** Registers the tests that every runtime's `http2` must pass, on real sockets. */
export function http2Suite(runtime: string, http2: Http2): void {
  const suite: Suite = {
    http2,
    test: (name, fn) => Deno.test(`${runtime} http2 wire: ${name}`, fn),
    rig: (setup) => makeRig(http2, setup),
  };
  streamTests(suite);
  flowTests(suite);
  expectTests(suite);
  resendTests(suite);
  limitTests(suite);
  negotiationTests(suite);
}
