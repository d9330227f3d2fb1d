// Runs on the runtime under test: program.ts MODE TARGET
import process from "node:process";
import pg from "pg";
import { Pool } from "../../../mod.ts";
import { PgPool, pgTransport } from "../../../transport/pg/mod.ts";
import { DROP_IN } from "./drop_in.ts";
import { FAULTS } from "./faults.ts";
import { ORMS } from "./orms.ts";
import { ask, Rig, type Target } from "./rig.ts";

const [mode, json] = process.argv.slice(2);
const target: Target = JSON.parse(json);
const config = { connectionString: target.url };
const SLOW = "SELECT 1 FROM pg_sleep(0.05)";

if (mode === "scenarios") {
  const all = Object.entries({ ...FAULTS, ...DROP_IN, ...ORMS });
  for (const [name, scenario] of all) {
    console.error(name);
    await Rig.run(target, scenario);
  }
  console.log(all.length);
} else if (mode === "transport") {
  const pool = new Pool(pgTransport(() => new pg.Client(config)), {
    idleTimeoutMs: Infinity,
  });
  for (let i = 0; i < 2; i++) {
    console.log(await pool.use((client) => ask(client, SLOW)));
  }
} else {
  const allowExitOnIdle = mode === "allowExitOnIdle";
  const pool = new PgPool({
    ...config,
    Client: pg.Client,
    allowExitOnIdle,
    idleTimeoutMillis: allowExitOnIdle ? 0 : 300,
    onConnect: (client) => ask(client, SLOW),
  });
  for (let i = 0; i < 2; i++) console.log(await ask(pool, SLOW));
  pool.on("remove", () => console.log("removed"));
}
