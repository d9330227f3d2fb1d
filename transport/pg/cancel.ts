import { untilAborted } from "../../internal/abort.ts";
import type { Client, Connection } from "./client.ts";

/**
 * Sends a CancelRequest for `target` on `connection`, which is not yet open.
 * `pg`'s own `cancel` would send the key in the clear, whatever the TLS settings.
 */
export async function cancelQuery(
  { host, port, processID, secretKey }: Client,
  connection: Connection,
  signal: AbortSignal,
): Promise<void> {
  signal.throwIfAborted();
  const send = () => connection.cancel(processID, secretKey);
  const sent = new Promise((resolve, reject) => {
    // The server answers only by closing.
    connection.on("end", resolve).on("error", reject);
    connection.on("sslconnect", send).on("connect", () => {
      if (!connection.ssl) send();
      else if (connection.sslNegotiation !== "direct") connection.requestSsl();
    });
    if (host.startsWith("/")) connection.connect(`${host}/.s.PGSQL.${port}`);
    else connection.connect(port, host);
  });
  try {
    await untilAborted(sent, signal);
  } finally {
    connection.stream.destroy();
  }
}
