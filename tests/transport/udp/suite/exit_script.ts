// Asks an echo server twice, and leaves its pool open.
import { argv } from "node:process";
import { lines, Pool } from "../../../../mod.ts";
import { udp } from "../../../../transport/node/mod.ts";

const pool = new Pool(udp({ port: Number(argv[2]), codec: lines() }));
console.log(await pool.use((channel) => channel.request("one")));
await pool.use(async (channel) => {
  await channel.send("two");
  console.log(await channel.receive());
});
