// Run by trust_test.ts, with a server's port, a proxy's URL and an unrelated CA.
import process from "node:process";
import { HttpClient, Pool } from "../../mod.ts";
import { http1, tcp } from "../../transport/node/mod.ts";

const port = Number(process.argv[2]);
const url = process.argv[3];
const tls = { caCerts: [atob(process.argv[4])] };

async function main(): Promise<void> {
  for (
    const options of [{ tls: true }, { tls }, { tls, proxy: { url, tls } }]
  ) {
    const pool = new Pool(tcp({ port, ...options }));
    console.log(await pool.use(() => "ok").catch(() => "refused"));
    await pool.close();
  }
  // Each stays open: the wait for a reply holds the process, and then nothing.
  for (const options of [{ tls }, { proxy: "env" as const }]) {
    const http = new HttpClient({ transport: http1(options) });
    const get = async () =>
      (await http.fetch(`https://127.0.0.1:${port}`)).text();
    console.log(await get().then(get).catch(() => "refused"));
  }
}

// No top-level await, which on Bun would itself hold the process.
main();
