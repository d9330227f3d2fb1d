const { lines, Pool } = require("leasepool");
const { tcp } = require("leasepool/node");

async function main() {
  // Only a Worker has the module that the one left out imports.
  for (const entry of Object.keys(require("leasepool/package.json").exports)) {
    if (entry !== "./cloudflare") require(`leasepool${entry.slice(1)}`);
  }
  const port = Number(process.argv[2]);
  const pool = new Pool(tcp({ hostname: "127.0.0.1", port, codec: lines() }));
  console.log(await pool.use((channel) => channel.request("ping")));
  await pool.close();
  console.log(Pool === (await import("leasepool")).Pool);
}

main();
