import { assertEquals, assertMatch } from "@std/assert";
import { lines } from "../../../../mod.ts";
import { createAuthority } from "../../../support/certificates.ts";
import { PEM_FORMS } from "../../../support/pem_forms.ts";
import type { Suite } from "../../tcp/client_suite/rig.ts";
import { ask, connectFailure, echo, startTlsServer } from "./rig.ts";

const codec = lines();

export function pemTests({ test, tcp }: Suite): void {
  test("PEM is read however it was saved", async () => {
    await using server = await startTlsServer(echo, { requestCert: true });
    const { port, ca } = server;
    const { cert, key } = await ca.client("me");
    const other = await createAuthority();
    for (const [name, save] of Object.entries(PEM_FORMS)) {
      // Two files that were joined, and a key and its certificate in one file.
      const caCerts = [save(other.cert) + "\n" + save(ca.cert)];
      const both = save(key + cert);
      const tls = { caCerts, cert: both, key: both };
      assertEquals(await ask(tcp({ port, codec, tls })), "hello", name);
    }
  });

  test("one transport's CA is not trusted by another", async () => {
    await using server = await startTlsServer();
    const { port, caCerts } = server;
    assertEquals(await ask(tcp({ port, codec, tls: { caCerts } })), "hello");
    for (const tls of [true, { caCerts: [(await createAuthority()).cert] }]) {
      const error = await connectFailure(tcp({ port, tls }));
      assertMatch(error.message, /cert|issuer/i);
    }
  });
}
