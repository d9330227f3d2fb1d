import { closingTests } from "./closing.ts";
import { connectingTests } from "./connecting.ts";
import { exchangeTests } from "./exchange.ts";
import { flowTests } from "./flow.ts";
import { foreignTests } from "./foreign.ts";
import { framingTests } from "./framing.ts";
import { heartbeatTests } from "./heartbeats.ts";
import { localAddressTests } from "./local_address.ts";
import { observingTests } from "./observing.ts";
import { pairingTests } from "./pairing.ts";
import { pushTests } from "./pushes.ts";
import { reuseTests } from "./reuse.ts";
import { sharingTests } from "./sharing.ts";
import { statefulTests } from "./stateful.ts";
import { switchingTests } from "./switching.ts";
import { streamingTests } from "./streaming.ts";
import type { Suite, Tcp } from "./rig.ts";

/** Registers the tests that every runtime's `tcp` must pass, on real sockets. */
export function tcpSuite(runtime: string, tcp: Tcp): void {
  const suite: Suite = {
    tcp,
    test: (name, fn) => Deno.test(`${runtime} tcp: ${name}`, fn),
  };
  connectingTests(suite);
  localAddressTests(suite);
  exchangeTests(suite);
  framingTests(suite);
  statefulTests(suite);
  switchingTests(suite);
  foreignTests(suite);
  reuseTests(suite);
  flowTests(suite);
  closingTests(suite);
  streamingTests(suite);
  heartbeatTests(suite);
  pushTests(suite);
  pairingTests(suite);
  sharingTests(suite);
  observingTests(suite);
}
