import { fetchConnection } from "../http/fetch/transport.ts";
import type { HttpConnection, HttpTransport } from "../http/transport.ts";
import { type DenoFetchOptions, toSettings } from "./fetch_options.ts";

/** Where Deno looks for the proxy of an https request. */
const PROXY_VARIABLES = [
  "ALL_PROXY",
  "all_proxy",
  "HTTPS_PROXY",
  "https_proxy",
];

/**
 * An HTTP transport on `Deno.createHttpClient`: for h2c, private CAs, client
 * certificates, a local address, proxies and Unix sockets. A slot is one
 * request in flight. An origin's sockets close with the last of its slots.
 *
 * It refuses an https request that Deno would send without TLS. The environment
 * can cause that too, so https without a `proxy` needs
 * `--allow-env=ALL_PROXY,all_proxy,HTTPS_PROXY,https_proxy`.
 *
 * @example
 * ```ts
 * import { HttpClient } from "../../mod.ts";
 * import { denoFetch } from "./mod.ts";
 *
 * await using h2c = new HttpClient({ transport: denoFetch({ http1: false }) });
 * ```
 *
 * @throws {TypeError | RangeError} If an option is bad or unknown.
 */
export function denoFetch(options: DenoFetchOptions = {}): HttpTransport {
  const settings = toSettings(options);
  const { fetch } = globalThis;

  function open(origin: string): Shared {
    // Deno reads the environment as it makes a client, so look at that moment.
    const refusal = origin.startsWith("https:")
      ? plaintextRisk(settings.proxy)
      : "its slot was taken for an http URL";
    const client = Deno.createHttpClient(settings);
    const connection = fetchConnection((url, init) => {
      if (refusal && url.startsWith("https:")) {
        throw new TypeError(`Cannot fetch ${new URL(url).origin}: ${refusal}`);
      }
      // Ours comes last: the caller's own client could lead anywhere.
      return fetch(url, { ...init, client });
    });
    return { client, connection, slots: 0 };
  }

  const transport: HttpTransport = (origin) => {
    let shared: Shared | undefined;
    return {
      connect() {
        shared ??= open(origin);
        shared.slots++;
        return shared.connection;
      },
      close() {
        if (!shared || --shared.slots > 0) return;
        shared.client.close();
        shared = undefined;
      },
    };
  };
  return Object.assign(transport, { usesFetch: true });
}

/** What the slots of one origin share. */
interface Shared {
  readonly client: Deno.HttpClient;
  readonly connection: HttpConnection;
  slots: number;
}

/** Why an https request might go out in plaintext, if it might. */
function plaintextRisk(proxy: Deno.Proxy | undefined): string | undefined {
  // Only a proxy with a URL tunnels TLS. Either kind overrides the environment.
  if (proxy) {
    if ("url" in proxy) return undefined;
    return `Deno would send it to a "${proxy.transport}" proxy without TLS; ` +
      "use an http URL";
  }
  for (const name of PROXY_VARIABLES) {
    const value = readVariable(name);
    if (value === undefined) {
      return `${name} could make Deno send it without TLS, and may not be ` +
        `read; run with --allow-env=${PROXY_VARIABLES.join()}`;
    }
    if (/^(unix|vsock):/.test(value)) {
      return `${name} names a socket, to which Deno would send it without ` +
        "TLS; unset it, or set proxy.url";
    }
  }
}

/** `""` if it is not set, and `undefined` if we may not know. */
function readVariable(variable: string): string | undefined {
  try {
    const value = Deno.env.get(variable) ?? "";
    // With --ignore-env a variable looks unset, yet Deno's client obeys it.
    const { state } = Deno.permissions.querySync({ name: "env", variable });
    return state === "granted" ? value : undefined;
  } catch (error) {
    if (error instanceof Deno.errors.NotCapable) return undefined;
    throw error;
  }
}
