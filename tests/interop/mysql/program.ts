// Runs the cases on Node or Bun, against the server that its argument describes.
import process from "node:process";
import mysql from "mysql2/promise";
import { Pool } from "../../../mod.ts";
import { mysqlTransport } from "../../../transport/mysql2/mod.ts";
import { POOL_CASES } from "./pool_cases.ts";
import { type Config, idOf, Rig } from "./rig.ts";
import { TRANSPORT_CASES } from "./transport_cases.ts";

const config: Config = JSON.parse(process.argv[2]);
for (
  const [name, test] of Object.entries({ ...TRANSPORT_CASES, ...POOL_CASES })
) {
  console.log(name);
  await Rig.run(config, test);
}

// It is never closed: a lease must keep the process alive, and idleness must not.
const pool = new Pool(mysqlTransport(() => mysql.createConnection(config)));
await pool.use(idOf);
await pool.use((connection) => connection.query("DO SLEEP(0.05)"));
console.log("finished");
