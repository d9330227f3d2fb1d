import { assertEquals, assertThrows } from "@std/assert";
import { assertNoSecret, echoing, SECRET, type Suite } from "./rig.ts";
import { startRawServer } from "./server.ts";

const BAD: [unknown, ErrorConstructor, string][] = [
  [null, TypeError, "options"],
  [{ unknown: 1 }, TypeError, "unknown"],
  [{ decompress: "no" }, TypeError, "decompress"],
  [{ allowHost: 1 }, TypeError, "allowHost"],
  [{ keepAlive: 1 }, TypeError, "keepAlive"],
  [{ resolve: [] }, TypeError, "resolve"],
  [{ onEvent: 1 }, TypeError, "onEvent"],
  [{ maxHeaderBytes: 0 }, RangeError, "maxHeaderBytes"],
  [{ maxHeaders: 1.5 }, RangeError, "maxHeaders"],
  [{ wiretap: { showSecrets: "no" } }, TypeError, "showSecrets"],
  [{ wiretap: { showSecret: true } }, TypeError, "showSecret"],
  [{ tls: SECRET }, TypeError, "tls"],
  [{ tls: { key: SECRET } }, RangeError, "key"],
  [{ tls: { rejectUnauthorized: false } }, TypeError, "rejectUnauthorized"],
  [{ tls: { alpnProtocols: ["h2"] } }, RangeError, "alpnProtocols"],
  [{ proxy: `http://me:${SECRET}@proxy.test` }, RangeError, "proxy"],
  [{ proxy: { url: `ftp://me:${SECRET}@proxy.test` } }, RangeError, "proxy"],
  [{ socketPath: "" }, RangeError, "socketPath"],
  [{ socketPath: "app.sock", proxy: "env" }, TypeError, "socketPath"],
  [{ socketPath: "app.sock", resolve() {} }, TypeError, "socketPath"],
];

export function optionTests({ test, rig, http1 }: Suite): void {
  test("a bad option is refused at once, by name and with no secret", () => {
    for (const [options, type, name] of BAD) {
      assertNoSecret(assertThrows(() => http1(options as never), type, name));
    }
  });

  test("a later change to the options has no effect", async () => {
    await using server = await startRawServer(echoing());
    const proxy = { url: new URL(server.url), noProxy: ["a.test"] };
    await using r = await rig({ transport: { proxy }, script: echoing() });
    proxy.noProxy.push("*");
    proxy.url.port = `${r.server.port}`;
    assertEquals(await r.text(), `${r.server.url}/`);
    assertEquals(r.server.peers.length, 0);
  });
}
