import { addressing } from "./addressing.ts";
import { exchange } from "./exchange.ts";
import { loss } from "./loss.ts";
import { type Adapter, Rig, type Test } from "./rig.ts";
import { serving } from "./serving.ts";
import { sharing } from "./sharing.ts";

/** What `udp` and `serveUdp` must do on every runtime. */
export function udpSuite(runtime: string, adapter: Adapter): void {
  const test: Test = (name, body) =>
    Deno.test(`${runtime} udp: ${name}`, async () => {
      const rig = new Rig(adapter);
      try {
        await body(rig);
      } finally {
        await rig.close();
      }
    });
  for (const part of [exchange, loss, sharing, addressing, serving]) part(test);
}
