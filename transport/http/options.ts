import {
  either,
  FUNCTION,
  MS,
  OBJECT,
  oneOf,
  POSITIVE_MS,
  type Rules,
  STRING,
  withMethods,
} from "../../internal/check.ts";
import {
  BALANCE_RULES,
  type BalancedPoolOptions,
} from "../../pool/balanced/options.ts";
import {
  POOL_MAP_RULES,
  type PoolMapOptions,
} from "../../pool/keyed/pool_map.ts";
import type { EndpointEvent } from "../../pool/reporting/events.ts";
import { HOOK_RULES, type HttpHooks } from "./hooks.ts";
import {
  DEFAULT_RETRY,
  type Retry,
  type RetryOptions,
  toRetry,
} from "./retry.ts";
import type { HttpConnection, HttpTransport } from "./transport.ts";
import { isUrl } from "../../internal/web/types.ts";

/**
 * What to do about a redirect. A function is given the target, and a redirect
 * that it declines is returned to the caller.
 */
export type RedirectPolicy =
  | "follow"
  | "manual"
  | "error"
  | ((to: URL, response: Response) => boolean | Promise<boolean>);

/** Options of a client that one request can also set for itself. */
export interface HttpPolicyOptions {
  /**
   * The longest that the whole call may take, with its waits, retries and
   * redirects, until the last body has all arrived.
   * @default {Infinity}
   */
  timeoutMs?: number;
  /**
   * The longest wait for a slot, for each attempt and redirect.
   * @default {45000}
   */
  acquireTimeoutMs?: number;
  /**
   * The longest from getting a slot to the response's headers. It starts again
   * whenever the upload is seen to make progress.
   * @default {300000}
   */
  responseTimeoutMs?: number;
  /**
   * The longest that a body may go without progress, whether the server or its
   * reader is the cause.
   * @default {300000}
   */
  bodyTimeoutMs?: number;
  /**
   * As in `fetch`, or a function that says which redirects to follow.
   * @default {"follow"}
   */
  redirect?: RedirectPolicy;
  /** When to send a request again; `false` for never. By default, once. */
  retry?: RetryOptions | false;
}

/** What {@linkcode HttpClient.fetch} takes: what `fetch` does, and more. */
export interface HttpRequestInit
  extends Omit<RequestInit, "redirect">, HttpPolicyOptions {
  /**
   * A whole number. Requests with a higher one get a slot first. `priority` is
   * the hint that `fetch` has, and goes to the runtime.
   * @default {0}
   */
  acquirePriority?: number;
}

/** Options of an {@linkcode HttpClient}. A pool's options apply per origin. */
export interface HttpClientOptions
  extends
    PoolMapOptions<string, HttpConnection>,
    HttpPolicyOptions,
    Pick<
      BalancedPoolOptions<string>,
      "refreshMs" | "strategy" | "ejectAfter" | "ejectMs" | "maxEjectMs"
    >,
    HttpHooks {
  /** What sends the requests. By default, `fetchTransport()`. */
  transport?: HttpTransport;
  /** What relative URLs are resolved against, as `new URL` does. */
  baseUrl?: string | URL;
  /**
   * Headers for each request that does not set them itself. With a `baseUrl`,
   * credentials among them go only to its origin.
   */
  headers?: RequestInit["headers"];
  /**
   * A cookie jar, such as tough-cookie's. It is asked before each attempt and
   * redirect, and given each response's cookies. What `setCookie` throws is ignored.
   */
  cookies?: {
    getCookieString(url: string): string | PromiseLike<string>;
    setCookie(text: string, url: string): unknown;
  };
  /**
   * Where the requests for `baseUrl`'s origin go: a list, or a function that finds
   * one. Each is an origin, or an address that has `baseUrl`'s scheme. Requests keep
   * their Host header and TLS name where the transport can.
   */
  endpoints?: BalancedPoolOptions<
    string | URL | { hostname: string; port: number }
  >["endpoints"];
  /**
   * Told when an endpoint arrives, departs, is ejected or returns, and when a
   * refresh fails. `endpoint` is its origin. What it throws is ignored.
   */
  onEndpointEvent?: (event: EndpointEvent & { endpoint?: string }) => void;
}

/** The policy options, checked and with the defaults filled in. */
export interface Policy {
  readonly timeoutMs: number;
  /** Unset leaves it to each origin's pool. */
  readonly acquireTimeoutMs: number | undefined;
  readonly responseTimeoutMs: number;
  readonly bodyTimeoutMs: number;
  readonly redirect: RedirectPolicy;
  readonly retry: Retry;
}

export const DEFAULT_POLICY: Policy = {
  timeoutMs: Infinity,
  acquireTimeoutMs: undefined,
  responseTimeoutMs: 300_000,
  bodyTimeoutMs: 300_000,
  redirect: "follow",
  retry: DEFAULT_RETRY,
};

export const POLICY_RULES: Rules<HttpPolicyOptions> = {
  timeoutMs: POSITIVE_MS,
  acquireTimeoutMs: MS,
  responseTimeoutMs: POSITIVE_MS,
  bodyTimeoutMs: POSITIVE_MS,
  redirect: either(oneOf("follow", "manual", "error"), FUNCTION),
  retry: either(oneOf(false), OBJECT),
};

export const ENDPOINT_RULES = { ...BALANCE_RULES, onEndpointEvent: FUNCTION };

export const CLIENT_RULES: Rules<HttpClientOptions> = {
  ...POOL_MAP_RULES,
  ...POLICY_RULES,
  ...ENDPOINT_RULES,
  ...HOOK_RULES,
  transport: {
    ...FUNCTION,
    expected: "a function, such as fetchTransport() gives",
  },
  baseUrl: either(STRING, {
    expected: "a URL",
    isType: isUrl,
  }),
  headers: { ...OBJECT, isSecret: true },
  cookies: {
    ...withMethods(
      "a jar with getCookieString and setCookie",
      "getCookieString",
      "setCookie",
    ),
    isSecret: true,
  },
};

/** `base`, with what `options` sets. They must have been checked. */
export function toPolicy(base: Policy, options: HttpPolicyOptions): Policy {
  const { redirect = base.redirect } = options;
  // Requests and libraries say "follow" unasked, which must not lift a guard.
  const keepsGuard = redirect === "follow" &&
    typeof base.redirect === "function";
  return {
    timeoutMs: options.timeoutMs ?? base.timeoutMs,
    acquireTimeoutMs: options.acquireTimeoutMs ?? base.acquireTimeoutMs,
    responseTimeoutMs: options.responseTimeoutMs ?? base.responseTimeoutMs,
    bodyTimeoutMs: options.bodyTimeoutMs ?? base.bodyTimeoutMs,
    redirect: keepsGuard ? base.redirect : redirect,
    retry: toRetry(base.retry, options.retry),
  };
}
