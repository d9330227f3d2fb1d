import {
  BOOLEAN,
  check,
  checkOptions,
  integer,
  OBJECT,
  oneOf,
  type Rule,
  type Rules,
  STRING,
  typed,
} from "../../internal/check.ts";
import { withStrictPem } from "../net/pem.ts";
import { CERTIFICATES, checkPaired, KEY_PAIR_RULES } from "../net/tls_rules.ts";

/** Options of `denoFetch`, named as in `Deno.createHttpClient`. */
export interface DenoFetchOptions {
  /** Certificates to trust besides the system's, in PEM. */
  caCerts?: string[];
  /** A client certificate, in PEM. It needs `key`. */
  cert?: string;
  /** The private key of `cert`, in PEM. */
  key?: string;
  /**
   * Whether HTTP/1.1 may be used. Without it, an http URL is sent as h2c.
   * @default {true}
   */
  http1?: boolean;
  /**
   * Whether HTTP/2 may be used.
   * @default {true}
   */
  http2?: boolean;
  /** The local IP address to connect from; not with a SOCKS5 proxy. */
  localAddress?: string;
  /**
   * An HTTP or SOCKS5 proxy as `{ url }`, or one fixed address for all
   * requests, as in `{ transport: "unix", path }`. A fixed address gets no
   * TLS, so https requests to it are refused. Deno bypasses either kind for
   * the hosts in `NO_PROXY`.
   */
  proxy?:
    | {
      transport?: "http" | "https" | "socks5";
      url: string;
      basicAuth?: { username: string; password: string };
    }
    | { transport: "tcp"; hostname: string; port: number }
    | { transport: "unix"; path: string }
    | { transport: "vsock"; cid: number; port: number };
  /** The most idle sockets that Deno keeps per origin. */
  poolMaxIdlePerHost?: number;
  /**
   * Whether a request may set its own `Host` header.
   * @default {false}
   */
  allowHost?: boolean;
}

const CREATE = "create denoFetch transport";

const RULES: Rules<DenoFetchOptions> = {
  caCerts: CERTIFICATES,
  ...KEY_PAIR_RULES,
  http1: BOOLEAN,
  http2: BOOLEAN,
  localAddress: STRING,
  proxy: { ...OBJECT, expected: "an object, such as { url }", isSecret: true },
  poolMaxIdlePerHost: integer(0, Infinity),
  allowHost: BOOLEAN,
};

/** What each `proxy.transport` must come with. */
const PROXY_RULES: Record<string, Record<string, Rule>> = {
  http: { url: proxyUrl("http") },
  https: { url: proxyUrl("https") },
  socks5: { url: proxyUrl("socks5", "socks5h") },
  tcp: { hostname: STRING, port: integer(1, 65535) },
  unix: { path: STRING },
  vsock: { cid: integer(0, 2 ** 32 - 1), port: integer(0, 2 ** 32 - 1) },
};
const ANY_PROXY_URL = proxyUrl("http", "https", "socks5", "socks5h");

/** A checked copy, which the caller cannot change afterwards. */
export function toSettings(options: DenoFetchOptions): DenoFetchOptions {
  checkOptions(CREATE, options, RULES);
  const settings: DenoFetchOptions = pick(options, RULES);
  const { http1, http2, localAddress, proxy } = settings;
  checkPaired(CREATE, settings);
  if (http1 === false && http2 === false) {
    throw new TypeError(
      `Cannot ${CREATE}: http1 and http2 cannot both be false`,
    );
  }
  if (proxy) settings.proxy = toProxy(proxy);
  if (localAddress && isSocks(settings.proxy)) {
    throw new TypeError(
      `Cannot ${CREATE}: Deno ignores localAddress with a SOCKS5 proxy`,
    );
  }
  return withStrictPem(settings);
}

function isSocks(proxy: Deno.Proxy | undefined): boolean {
  return proxy !== undefined && "url" in proxy && proxy.url.startsWith("socks");
}

/** Deno would check it only at the first request, and quote passwords. */
function toProxy(proxy: Deno.Proxy): Deno.Proxy {
  const { transport } = proxy;
  const transports = { ...oneOf(...Object.keys(PROXY_RULES)), isSecret: true };
  if (transport !== undefined) {
    check(CREATE, "proxy.transport", transport, transports);
  }
  const rules = transport ? PROXY_RULES[transport]! : { url: ANY_PROXY_URL };
  const fields = pick(proxy, rules);
  for (const [name, rule] of Object.entries(rules)) {
    check(CREATE, `proxy.${name}`, fields[name], rule);
  }
  const { basicAuth } = proxy as { basicAuth?: unknown };
  if (rules.url && basicAuth !== undefined) {
    const { username, password } = Object(basicAuth);
    if (typeof username !== "string" || typeof password !== "string") {
      throw new TypeError(
        `Cannot ${CREATE}: proxy.basicAuth must be { username, password }, ` +
          "both strings",
      );
    }
    fields.basicAuth = { username, password };
  }
  checkOptions(`${CREATE}'s proxy`, proxy, {
    transport: transports,
    ...rules,
    ...rules.url && { basicAuth: OBJECT },
  });
  // Deno refuses a `transport` that is there but undefined.
  return (transport ? { ...fields, transport } : fields) as Deno.Proxy;
}

/** What `rules` names and `source` sets, inherited or not. */
function pick(source: object, rules: object): Record<string, unknown> {
  return Object.fromEntries(
    Object.keys(rules)
      .map((name) => [name, Reflect.get(source, name)])
      .filter(([, value]) => value !== undefined),
  );
}

function proxyUrl(...schemes: string[]): Rule {
  const starts = schemes.map((scheme) => `${scheme}://`);
  const rule = typed(
    "string",
    `a valid URL, as text, that starts with ${starts.join(" or ")}`,
    (url: string) => starts.some((s) => url.startsWith(s)) && URL.canParse(url),
  );
  return { ...rule, isSecret: true };
}
