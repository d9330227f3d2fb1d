// Runs on Node, with the drivers' own instrumentation. It prints each span's
// statement and parent.
import { createRequire } from "node:module";
import process from "node:process";
import { MysqlPool } from "../../../transport/mysql2/mod.ts";
import { PgPool } from "../../../transport/pg/mod.ts";

interface Packages {
  "@opentelemetry/api": typeof import("@opentelemetry/api");
  "@opentelemetry/context-async-hooks":
    typeof import("@opentelemetry/context-async-hooks");
  "@opentelemetry/instrumentation-mysql2":
    typeof import("@opentelemetry/instrumentation-mysql2");
  "@opentelemetry/instrumentation-pg":
    typeof import("@opentelemetry/instrumentation-pg");
  "@opentelemetry/sdk-trace-base":
    typeof import("@opentelemetry/sdk-trace-base");
  "mysql2/promise": typeof import("mysql2/promise");
  pg: typeof import("pg");
}

const [root, driver, url] = process.argv.slice(2);
// Instrumentation patches what is required after it, so none of this is bundled.
const load: <Name extends keyof Packages>(name: Name) => Packages[Name] =
  createRequire(root);

const { context, trace } = load("@opentelemetry/api");
const sdk = load("@opentelemetry/sdk-trace-base");
const hooks = load("@opentelemetry/context-async-hooks");
const exporter = new sdk.InMemorySpanExporter();
context.setGlobalContextManager(new hooks.AsyncLocalStorageContextManager());
trace.setGlobalTracerProvider(
  new sdk.BasicTracerProvider({
    spanProcessors: [new sdk.SimpleSpanProcessor(exporter)],
  }),
);
new (load("@opentelemetry/instrumentation-pg").PgInstrumentation)();
new (load("@opentelemetry/instrumentation-mysql2").MySQL2Instrumentation)();

type Ways = Record<string, (sql: string) => Promise<unknown>>;

function onPg(): [{ end(): Promise<void> }, Ways] {
  const { Client } = load("pg");
  const pool = new PgPool({ Client, connectionString: url, max: 1 });
  return [pool, {
    query: (sql) => pool.query(sql),
    async connect(sql) {
      const client = await pool.connect();
      await client.query(sql);
      client.release();
    },
    query_callback: (sql) =>
      new Promise((done) => pool.query(sql, () => pool.query(sql, done))),
    connect_callback: (sql) =>
      new Promise((done) =>
        pool.connect((_, client, release) =>
          client!.query(sql, () => done(release()))
        )
      ),
  }];
}

function onMysql(): [{ end(): Promise<void> }, Ways] {
  const { createConnection } = load("mysql2/promise");
  const pool = new MysqlPool({
    createConnection,
    uri: url,
    connectionLimit: 1,
  });
  return [pool, {
    query: (sql) => pool.query(sql),
    execute: (sql) => pool.execute(sql),
    async connect(sql) {
      const connection = await pool.getConnection();
      await connection.query(sql);
      connection.release();
    },
  }];
}

const [pool, ways] = driver === "pg" ? onPg() : onMysql();
const tracer = trace.getTracer("test");
// There is one connection, so each caller is woken by another's release.
await Promise.all(
  [1, 2, 3].flatMap((round) =>
    Object.entries(ways).map(([way, run]) =>
      tracer.startActiveSpan(`${way}_${round}`, async (span) => {
        await run(`SELECT 1 AS ${way}_${round}`);
        span.end();
      })
    )
  ),
);
await pool.end();

const spans = exporter.getFinishedSpans();
const names = new Map(spans.map((s) => [s.spanContext().spanId, s.name]));
console.log(JSON.stringify(spans.map((span) => ({
  sql: span.attributes["db.query.text"],
  parent: names.get(span.parentSpanContext?.spanId ?? ""),
}))));
