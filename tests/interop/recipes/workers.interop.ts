import { assert, assertEquals } from "@std/assert";
import pg from "pg";
import { createAuthority } from "../../support/certificates.ts";
import { startPostgres } from "../../support/postgres.ts";
import { until } from "../../support/time.ts";
import { BUILDS, startWorkerd, type Workerd } from "../../support/workerd.ts";
import { project, recipe } from "./page.ts";

const SETUPS = BUILDS.flatMap((build) =>
  ["disable", "verify-full"].map((sslmode) => [build, sslmode] as const)
);
const OTHERS = `FROM pg_stat_activity
  WHERE backend_type = 'client backend' AND pid <> pg_backend_pid()`;

async function get<T>({ port }: Workerd, path = ""): Promise<T> {
  const response = await fetch(`http://127.0.0.1:${port}/${path}`);
  const text = await response.text();
  assertEquals(response.status, 200, text);
  return JSON.parse(text);
}

async function pidsOf(workerd: Workerd, length: number): Promise<Set<number>> {
  const calls = Array.from({ length }, () => get<{ pid: number }>(workerd));
  return new Set((await Promise.all(calls)).map(({ pid }) => pid));
}

Deno.test("pg in workerd, against PostgreSQL", async (t) => {
  const authority = await createAuthority();
  await using server = await startPostgres(await authority.server());
  using folder = project();
  const admin = new pg.Client(server.url);
  await admin.connect();
  await using _ = { [Symbol.asyncDispose]: () => admin.end() };
  const sessions = async () =>
    (await admin.query(`SELECT pid ${OTHERS}`)).rowCount;

  for (const [build, sslmode] of SETUPS) {
    const name = `${build}, sslmode ${sslmode}`;
    const start = (entry: URL, durableObjects?: Record<string, string>) =>
      startWorkerd({
        build,
        entry,
        durableObjects,
        nodejsCompat: true,
        caCert: authority.cert,
        vars: { DATABASE_URL: `${server.url}?sslmode=${sslmode}` },
      });

    await t.step(`${name}: a pool in one request`, async () => {
      await using workerd = await start(
        folder.write("request", recipe("In one request")),
      );
      assertEquals((await pidsOf(workerd, 5)).size, 5);
      await until(async () => await sessions() === 0);
      assertEquals(await workerd.stop(), "");
    });

    await t.step(`${name}: a pool in a Durable Object`, async () => {
      await using workerd = await start(
        folder.write("object", recipe("In a Durable Object")),
        { DATABASE: "Database" },
      );
      const before = await pidsOf(workerd, 40);
      assert(before.size <= 4);
      await admin.query(`SELECT pg_terminate_backend(pid, 20000) ${OTHERS}`);
      assert(before.isDisjointFrom(await pidsOf(workerd, 40)));
      assert((await sessions())! <= 4);
      assertEquals(await workerd.stop(), "");
    });

    await t.step(`${name}: what a holder leaves behind`, async (t) => {
      await using workerd = await start(
        new URL("faults_worker.ts", import.meta.url),
      );
      const expected = {
        transaction: { rows: 0, created: 1 },
        revoked: { hasFailed: true, answer: 42 },
        killed: { code: "57P01", answer: 42 },
        login: { code: "28P01" },
      };
      for (const [fault, outcome] of Object.entries(expected)) {
        await t.step(fault, async () => {
          assertEquals(await get(workerd, fault), outcome);
          // A query that was not cancelled would keep its session.
          await until(async () => await sessions() === 0);
        });
      }
      assertEquals(await workerd.stop(), "");
    });
  }
});
