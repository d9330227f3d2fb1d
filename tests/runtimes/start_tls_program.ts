// Run by start_tls_test.ts, with a server's port and its CA.
import process from "node:process";
import { connect, lines, startTls } from "../../mod.ts";
import { tcp } from "../../transport/node/mod.ts";

// The channel stays open: the handshake holds the process, then the wait for a
// reply, and then nothing.
async function main(): Promise<void> {
  const channel = await connect(tcp({
    port: Number(process.argv[2]),
    codec: lines(),
    startTls: { caCerts: [atob(process.argv[3])] },
  }));
  await channel.receive();
  await channel.request("STARTTLS");
  await startTls(channel);
  console.log(await channel.request("slow"));
}

// No top-level await, which on Bun would itself hold the process.
main();
