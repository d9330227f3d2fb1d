// Runs every scenario on the runtime under test: program.ts TRANSPORT
import process from "node:process";
import { inspect } from "node:util";
import { fetchTransport, HttpClient } from "../../../mod.ts";
import * as deno from "../../../transport/deno/mod.ts";
import * as node from "../../../transport/node/mod.ts";
import { HONO } from "./hono.ts";
import { Rig, until } from "./rig.ts";
import { SDKS } from "./sdks.ts";
import { WRAPPERS } from "./wrappers.ts";

const SCENARIO_MS = 15_000;

const { http1 } = "Deno" in globalThis ? deno : node;
const create = { fetchTransport, http1 }[process.argv[2]]!;

// Hono comes last, since on Node it changes globals for good.
const scenarios = Object.entries({ ...WRAPPERS, ...SDKS, ...HONO });
const results: { name: string; error?: string }[] = [];
for (const [name, scenario] of scenarios) {
  // With one slot, a response that keeps it stalls the next request.
  const http = new HttpClient({ transport: create(), maxConnections: 1 });
  const rig = new Rig(http);
  let timer;
  try {
    await Promise.race([
      scenario(rig).then(() => until(() => http.stats().leased === 0)),
      new Promise((_, reject) => {
        timer = setTimeout(reject, SCENARIO_MS, new Error("It did not finish"));
      }),
    ]);
    results.push({ name });
  } catch (error) {
    results.push({ name, error: inspect(error, { maxStringLength: 500 }) });
  }
  clearTimeout(timer);
  await rig.close();
}
console.log(JSON.stringify(results));
// A scenario that did not finish is still waiting.
if (results.some(({ error }) => error)) process.exit();
