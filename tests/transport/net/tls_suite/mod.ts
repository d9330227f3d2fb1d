import type { Suite, Tcp } from "../../tcp/client_suite/rig.ts";
import { handshakeTests } from "./handshake.ts";
import { optionTests } from "./options.ts";
import { pemTests } from "./pem.ts";
import { proxyTests } from "./proxy.ts";
import { startTlsTests } from "./start_tls.ts";
import { trafficTests } from "./traffic.ts";

/** Registers the tests that every runtime's TLS must pass, on real sockets. */
export function tlsSuite(runtime: string, tcp: Tcp): void {
  const suite: Suite = {
    tcp,
    test: (name, fn) => Deno.test(`${runtime} tls: ${name}`, fn),
  };
  optionTests(suite);
  pemTests(suite);
  handshakeTests(suite);
  trafficTests(suite);
  proxyTests(suite);
  startTlsTests(suite);
}
