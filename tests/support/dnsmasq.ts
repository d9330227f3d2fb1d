import { freePort, startProgram } from "./programs.ts";

/** It knows only the names in `records`, and has nobody to forward to. */
export async function startDnsmasq(records: string[]) {
  const port = freePort();
  const program = await startProgram({
    command: "dnsmasq",
    args: [
      "--no-daemon",
      "--conf-file=/dev/null",
      "--no-resolv",
      "--no-hosts",
      "--bind-interfaces",
      "--listen-address=127.0.0.1",
      `--port=${port}`,
      "--local=/test/",
      ...records,
    ],
    port,
    debianPackage: "dnsmasq-base",
  });
  return { ...program, port, address: `127.0.0.1:${port}` };
}
