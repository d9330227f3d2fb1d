import { assertEquals } from "@std/assert";
import { createAuthority } from "../support/certificates.ts";
import { startTlsServer } from "../transport/net/tls_suite/rig.ts";
import { startSecureProxy } from "../transport/net/tls_suite/secure_proxy.ts";
import { launch, type Runtime } from "./launch.ts";

const FILE = "FILE";
const WAYS: [Runtime | "Deno", Record<string, string>, ...string[]][] = [
  ["Deno", { DENO_CERT: FILE }],
  ["Deno", {}, "--cert", FILE],
  ["Deno", { NODE_EXTRA_CA_CERTS: FILE }],
  ["Deno", { DENO_TLS_CA_STORE: "system", SSL_CERT_FILE: FILE }],
  ["Node", { NODE_EXTRA_CA_CERTS: FILE }],
  ["Node", { SSL_CERT_FILE: FILE }, "--use-openssl-ca"],
  ["Bun", { NODE_EXTRA_CA_CERTS: FILE }],
  ["Bun", { SSL_CERT_FILE: FILE }, "--use-system-ca"],
  ["Deno", {}],
  ["Node", {}],
  ["Bun", {}],
];

for (const [runtime, env, ...flags] of WAYS) {
  const way = [...Object.keys(env), ...flags].join(" ");
  const title = way
    ? `trusts the CAs of ${way} on each path`
    : "trusts no stranger";

  Deno.test(`a ${runtime} process ${title}`, async () => {
    await using server = await startTlsServer((peer) =>
      peer.on(
        "data",
        () => peer.write("HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok"),
      )
        .on("end", () => peer.end())
    );
    await using proxy = await startSecureProxy();
    const { url } = proxy.options;
    const file = await Deno.makeTempFile();
    const fill = (value: string) => value === FILE ? file : value;
    try {
      await Deno.writeTextFile(file, server.ca.cert + proxy.ca.cert);
      const args = [
        `${server.port}`,
        url,
        btoa((await createAuthority()).cert),
      ];
      const result = await launch(runtime, "trust_program.ts", args, 30_000, {
        flags: [
          ...flags.map(fill),
          ...runtime === "Deno" ? ["--allow-env"] : [],
        ],
        env: {
          ...Object.fromEntries(
            Object.entries(env).map(([k, v]) => [k, fill(v)]),
          ),
          https_proxy: url,
          no_proxy: "other.test",
        },
      });
      const stdout = new Array(5).fill(way ? "ok" : "refused").join("\n");
      assertEquals(result, { code: 0, stdout, stderr: "" });
      assertEquals(proxy.heads.length, way ? 2 : 0);
    } finally {
      await Deno.remove(file);
    }
  });
}
