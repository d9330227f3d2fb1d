import { assert, assertThrows } from "@std/assert";
import { inspect } from "node:util";
import type { TlsOptions } from "../../../../transport/net/tls_rules.ts";
import { createAuthority } from "../../../support/certificates.ts";
import type { Suite } from "../../tcp/client_suite/rig.ts";

export function optionTests({ test, tcp }: Suite): void {
  test("a bad option is refused at once, and no error shows the key", async () => {
    const ca = await createAuthority();
    const { cert, key } = await ca.client("me");
    const secret = key.split("\n")[1];
    const cases: [unknown, string][] = [
      [key, "tls must be"],
      [null, "tls must be"],
      [[cert], "tls must be"],
      [{ key }, "given together"],
      [{ cert }, "given together"],
      [{ cert: key, key: cert }, "cert must be"],
      [{ cert, key: secret }, "key must be"],
      [{ cert, key: key.replace(/\n.{8}/, "\n") }, "unusable"],
      [{ cert: ca.cert, key }, "unusable"],
      [{ caCerts: [cert.replace(/\n.{8}/, "\n")] }, "unusable"],
      [{ caCerts: [ca.cert + cert.slice(0, 200)] }, "unusable"],
      [{ caCerts: [ca.cert.replace(/^/gm, "# ")] }, "caCerts must be"],
      [{ cert, key: key.replaceAll("PRIV", "ENCRYPTED PRIV") }, "unencrypted"],
      [
        { cert, key: key.replace("\n", "\nProc-Type: 4,ENCRYPTED\n") },
        "unencrypted",
      ],
      [{ caCerts: key }, "caCerts must be"],
      [{ caCerts: ["ca.pem"] }, "caCerts must be"],
      [{ privateKey: key }, "unknown option"],
      [{ rejectUnauthorized: false }, "unknown option"],
      [{ serverName: key }, "serverName must be"],
      [{ alpnProtocols: [""] }, "alpnProtocols must be"],
      [{ handshakeTimeoutMs: 0 }, "handshakeTimeoutMs must be"],
    ];
    for (const [tls, text] of cases) {
      const create = () => tcp({ port: 1, tls: tls as TlsOptions });
      const error = assertThrows(create, Error, text);
      assert(!inspect(error).includes(secret.slice(8, 40)), text);
    }
  });
}
