// Runs the suites that are named, or all: deno task bench [suite ...]
import { cpus } from "node:os";
import { drawChart } from "./chart.ts";
import * as balance from "./suites/balance.ts";
import * as growth from "./suites/growth.ts";
import * as http from "./suites/http.ts";
import * as http1 from "./suites/http1.ts";
import * as http2 from "./suites/http2.ts";
import * as http3 from "./suites/http3.ts";
import * as load from "./suites/load.ts";
import * as outage from "./suites/outage.ts";
import * as pool from "./suites/pool.ts";
import * as postgres from "./suites/postgres.ts";
import * as runtimes from "./suites/runtimes.ts";
import * as stream from "./suites/stream.ts";
import * as telemetry from "./suites/telemetry.ts";
import * as udp from "./suites/udp.ts";

const SUITES: Record<string, () => Promise<void>> = {
  ...pool,
  ...growth,
  ...stream,
  ...udp,
  ...postgres,
  ...http,
  ...http1,
  ...http2,
  ...http3,
  ...runtimes,
  ...telemetry,
  ...load,
  ...outage,
  ...balance,
};

const names = Deno.args.length > 0 ? Deno.args : Object.keys(SUITES);
const unknown = names.find((name) => !Object.hasOwn(SUITES, name));
if (unknown !== undefined) {
  console.error(`No suite "${unknown}"; use ${Object.keys(SUITES).join(", ")}`);
  Deno.exit(2);
}

console.log(
  `Deno ${Deno.version.deno}, ${Deno.build.os}, ${cpus().length} cores of ${
    cpus()[0]?.model
  }`,
);
for (const name of names) await SUITES[name]();
await drawChart();
