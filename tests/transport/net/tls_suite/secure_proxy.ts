import net from "node:net";
import tls from "node:tls";
import { createAuthority } from "../../../support/certificates.ts";
import { listen } from "./rig.ts";

/** An https proxy with a CA of its own. It tunnels to 127.0.0.1, whatever the host. */
export async function startSecureProxy(
  { hosts, ...options }: tls.TlsOptions & { hosts?: string[] } = {},
) {
  const ca = await createAuthority();
  const heads: string[] = [];
  const identity = { ...await ca.server(hosts), ca: [ca.cert] };
  const server = await listen(tls.createServer(
    { ...identity, allowHalfOpen: true, ...options },
    (near) =>
      near.once("data", (head) => {
        heads.push(String(head));
        const port = Number(/^CONNECT \S+:(\d+) /.exec(String(head))?.[1]);
        if (!port) return near.end("HTTP/1.1 200 OK\r\n\r\nforwarded");
        const far = net.connect({
          port,
          host: "127.0.0.1",
          allowHalfOpen: true,
        });
        far.on("error", () => near.destroy());
        near.on("error", () => far.destroy()).on("close", () => far.end());
        near.write("HTTP/1.1 200 OK\r\n\r\n");
        near.pipe(far).pipe(near);
      }),
  ));
  const url = `https://127.0.0.1:${server.port}`;
  return Object.assign(server, {
    ca,
    heads,
    options: { url, tls: { caCerts: [ca.cert] } },
  });
}
