import net from "node:net";
import tls from "node:tls";
import {
  type Authority,
  createAuthority,
} from "../../../support/certificates.ts";
import { type Handler, listen } from "./rig.ts";

const secureEcho: Handler = (peer) =>
  void peer.on("data", (line) => peer.write(`secure ${line}`))
    .on("end", () => peer.end());

/**
 * Greets, and echoes each line in the clear. It answers `STARTTLS` with `OK`, and
 * with any text after that word in the same packet, and then expects a handshake.
 * After `MUTE` it says `OK` and no more, and after `FAKE` it answers the handshake
 * with a plain line.
 */
export async function startUpgradingServer(
  { ca, hosts, handler = secureEcho, ...options }:
    & Pick<tls.TlsOptions, "requestCert" | "ALPNProtocols">
    & { ca?: Authority; hosts?: string[]; handler?: Handler } = {},
) {
  ca ??= await createAuthority();
  const identity = { ...await ca.server(hosts), ca: [ca.cert] };
  // Runtimes differ in how a server takes over a socket, so it is passed on.
  const secure = await listen(
    tls.createServer({ ...identity, allowHalfOpen: true, ...options }, handler),
  );
  const plain = await listen(
    net.createServer({ allowHalfOpen: true }, (peer) => {
      peer.write("hi\n");
      const end = () => peer.end();
      peer.on("end", end).on("data", function onLine(data) {
        const [word, extra = ""] = String(data).trim().split(" ");
        if (!/^(STARTTLS|MUTE|FAKE)$/.test(word)) return void peer.write(data);
        peer.off("data", onLine).write(`OK\n${extra.replace("\\n", "\n")}`);
        if (word === "FAKE") peer.once("data", () => peer.write("evil line\n"));
        if (word !== "STARTTLS") return;
        const far = net.connect({
          port: secure.port,
          host: "127.0.0.1",
          allowHalfOpen: true,
        });
        far.on("error", () => peer.destroy());
        peer.off("end", end).on("close", () => far.destroy());
        peer.pipe(far).pipe(peer);
      });
    }),
  );
  return {
    port: plain.port,
    ca,
    caCerts: [ca.cert],
    async [Symbol.asyncDispose]() {
      await plain[Symbol.asyncDispose]();
      await secure[Symbol.asyncDispose]();
    },
  };
}
