import { assertEquals, assertRejects, assertThrows } from "@std/assert";
import { Buffer } from "node:buffer";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import type * as node from "../../../../transport/node/mod.ts";
import {
  a,
  NO_SUCH_NAME,
  SERVER_FAILURE,
  srv,
  startNameServer,
} from "./name_server.ts";

const MISSING = { rcode: NO_SUCH_NAME };
const context = { signal: new AbortController().signal };

/** The ways in which people and their editors save a file. */
const FORMS: ((text: string) => string | Uint8Array)[] = [
  (text) => text,
  (text) => text.replaceAll("\n", "\r\n"),
  (text) => text.replaceAll("\n", "\r"),
  (text) => text.replaceAll(" ", "\t \u00a0").replaceAll("\n", " \n\n  "),
  (text) => text.toUpperCase(),
  (text) => `\ufeff${text}`,
  (text) => Buffer.from(`\ufeff${text}`, "utf16le"),
  (text) => Buffer.from(`\ufeff${text}`, "utf16le").swap16(),
  (text) => Buffer.from(`# caf\xe9\n${text}`, "latin1"),
];

function tempFile() {
  const folder = mkdtempSync(`${tmpdir()}/leasepool-dns-`);
  const path = `${folder}/file`;
  return {
    folder,
    path,
    write: (content: string | Uint8Array) => writeFileSync(path, content),
    [Symbol.dispose]: () => rmSync(folder, { recursive: true }),
  };
}

/** Registers the tests of the hosts file and of search domains. */
export function namesSuite(
  runtime: string,
  { dnsResolver, dnsEndpoints }: Pick<
    typeof node,
    "dnsResolver" | "dnsEndpoints"
  >,
): void {
  const test = (name: string, fn: () => void | Promise<void>) =>
    Deno.test(`${runtime} dns names: ${name}`, fn);
  const on = ({ address }: { address: string }) => ({
    nameServers: [address],
    queryTimeoutMs: 60_000,
    family: 4 as const,
  });

  test("the hosts file comes first, however it was saved", async () => {
    await using server = await startNameServer(() => MISSING);
    using file = tempFile();
    const hosts = [
      "::1 db.test",
      "127.0.0.2 db.test db#old",
      "#127.0.0.3 db.test",
      "127.0.0.256 db.test",
      "127.0.0.4",
      "127.0.0.2 db.test # 127.0.0.5 old",
      "127.0.0.6 db.test. bücher.test",
    ].join("\n");
    for (const form of FORMS) {
      file.write(form(hosts));
      const resolve = dnsResolver({
        ...on(server),
        family: undefined,
        hostsFile: file.path,
      });
      assertEquals(await resolve("Db.test.", context), [
        "127.0.0.2",
        "127.0.0.6",
        "::1",
      ]);
      assertEquals(await resolve("db", context), ["127.0.0.2"]);
      assertEquals(await resolve("xn--bcher-kva.test", context), ["127.0.0.6"]);
      assertEquals(server.asked, []);
    }
    const resolve = dnsResolver({
      ...on(server),
      family: 6,
      hostsFile: file.path,
    });
    for (const name of ["old", "db"]) {
      await assertRejects(() => resolve(name, context), Error, "NXDOMAIN");
    }
  });

  test("a change to the hosts file is seen", async () => {
    await using server = await startNameServer(() => ({ ttl: 0 }));
    using file = tempFile();
    const options = {
      ...on(server),
      hostsFile: file.path,
      searchDomains: ["test"],
    };
    const resolve = dnsResolver(options);
    const endpoints = dnsEndpoints("db", { ...options, port: 80 });
    for (
      const [text, hostname] of [["127.0.0.2 db", "127.0.0.2"], [
        "127.0.0.33 db",
        "127.0.0.33",
      ], ["", "127.0.0.1"]]
    ) {
      file.write(text);
      assertEquals(await resolve("db", context), [hostname]);
      assertEquals(await endpoints(), [{ hostname, port: 80 }]);
    }
    assertEquals(server.asked, ["db.test", "db.test"]);
  });

  test("resolv.conf gives the servers, domains and ndots, however it was saved", async () => {
    await using server = await startNameServer(() => MISSING);
    using file = tempFile();
    const conf = [
      `nameserver ${server.address} # ours`,
      "nameserver nonsense",
      "domain old.test",
      "search a.test. b.test a.test ; c.test",
      ";search d.test",
      "options edns0 ndots:2 ndots:x",
    ].join("\n");
    async function asked(options?: node.DnsOptions) {
      const resolve = dnsResolver({
        resolvConf: file.path,
        hostsFile: false,
        family: 4,
        ...options,
      });
      await assertRejects(() => resolve("db.x", context), Error, "NXDOMAIN");
      return server.asked.splice(0);
    }
    for (const form of FORMS) {
      file.write(form(conf));
      assertEquals(await asked(), ["db.x.a.test", "db.x.b.test", "db.x"]);
    }
    assertEquals(await asked({ ndots: 1 }), [
      "db.x",
      "db.x.a.test",
      "db.x.b.test",
    ]);
    assertEquals(await asked({ searchDomains: ["E.test."] }), [
      "db.x.e.test",
      "db.x",
    ]);
    file.write(`${conf}\nsearch .`);
    assertEquals(await asked(), ["db.x"]);
  });

  test("the first domain with an address wins, and a final dot skips the search", async () => {
    await using server = await startNameServer((name) =>
      name === "db.a.test"
        ? {}
        : { answers: [a(name, 60, name === "db" ? 2 : 3)] }
    );
    const resolve = dnsResolver({
      ...on(server),
      searchDomains: ["a.test", "b.test", "c.test"],
    });
    for (const _ of [1, 2]) {
      assertEquals(await resolve("db", context), ["127.0.0.3"]);
      assertEquals(await resolve("db.", context), ["127.0.0.2"]);
    }
    assertEquals(server.asked, ["db.a.test", "db.b.test", "db"]);
  });

  test("a domain that fails is passed over, but never taken for an absence", async () => {
    await using server = await startNameServer((name) =>
      name.endsWith("a.test")
        ? { rcode: SERVER_FAILURE }
        : name === "db.b.test"
        ? { ttl: 9 }
        : MISSING
    );
    const resolve = dnsResolver({
      ...on(server),
      searchDomains: ["a.test", "b.test"],
    });
    assertEquals(await resolve("db", context), ["127.0.0.1"]);
    await assertRejects(() => resolve("other", context), Error, "SERVFAIL");
  });

  test("a time-out ends the search", async () => {
    await using server = await startNameServer((name) =>
      name === "db" ? { ttl: 9 } : undefined
    );
    const resolve = dnsResolver({
      ...on(server),
      queryTimeoutMs: 50,
      searchDomains: ["test"],
    });
    await assertRejects(() => resolve("db", context), Error, "no answer came");
    assertEquals(server.asked.includes("db"), false);
  });

  test("endpoints stay in the domain where they were found", async () => {
    let isUp = true;
    await using server = await startNameServer((name, _, { isSrv }) =>
      !isSrv
        ? { ttl: 9 }
        : name === "db.c.test" || name === "db.b.test" && isUp
        ? { answers: [srv(1, 80, "n")] }
        : MISSING
    );
    const endpoints = dnsEndpoints("db", {
      ...on(server),
      searchDomains: ["a.test", "b.test", "c.test"],
    });
    assertEquals(await endpoints(), [{ hostname: "127.0.0.1", port: 80 }]);
    isUp = false;
    await assertRejects(() => endpoints(), Error, "no SRV record");
    assertEquals(server.asked, ["db.a.test", "db.b.test", "n", "db.b.test"]);
  });

  test("a file that cannot be read, and a bad option, are named", async () => {
    await using server = await startNameServer(() => ({ ttl: 9 }));
    using file = tempFile();
    for (const option of ["hostsFile", "resolvConf"]) {
      for (const path of [file.path, file.folder]) {
        const resolve = dnsResolver({ ...on(server), [option]: path });
        await assertRejects(
          () => resolve("db", context),
          Error,
          `cannot read ${option}`,
        );
      }
    }
    for (
      const options of [{ ndots: 16 }, { searchDomains: ["a b"] }, {
        hostsFile: "",
      }]
    ) {
      assertThrows(
        () => dnsResolver(options),
        RangeError,
        Object.keys(options)[0],
      );
    }
  });
}
