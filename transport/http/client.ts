import { override, pickOptions, readOptions } from "../../internal/check.ts";
import { ASYNC_DISPOSE } from "../../internal/dispose.ts";
import {
  type CloseOptions,
  POOL_RULES,
  toGraceMs,
  toSettings,
} from "../../pool/options.ts";
import { POOL_MAP_RULES, PoolMap } from "../../pool/keyed/pool_map.ts";
import { addStats, type PoolStats } from "../../pool/reporting/stats.ts";
import { probeOf } from "../../pool/reporting/telemetry.ts";
import { show } from "../../internal/text.ts";
import { Call, type ClientContext } from "./call.ts";
import { toService } from "./endpoints/service.ts";
import { fetchTransport } from "./fetch/transport.ts";
import { readHeaderCase } from "./header_case.ts";
import { HOOK_RULES } from "./hooks.ts";
import {
  CLIENT_RULES,
  DEFAULT_POLICY,
  ENDPOINT_RULES,
  type HttpClientOptions,
  type HttpRequestInit,
  type Policy,
  toPolicy,
} from "./options.ts";
import { Delays } from "../../internal/delays.ts";
import type { HttpProbe } from "./probe.ts";
import { type HttpResponse, Reply } from "./response/reply.ts";
import { type Defaults, isHttp, readArguments, toHeaders } from "./request.ts";
import { TimerCache } from "./timer_cache.ts";
import type { OwnTransport } from "./transport.ts";
import { isUrl } from "../../internal/web/types.ts";

/**
 * `fetch` with a cap per origin, time-outs and safe retries. One client at
 * module scope serves all the requests of a Cloudflare Worker.
 *
 * @example
 * ```ts
 * import { assertEquals } from "@std/assert";
 * import { HttpClient } from "../../mod.ts";
 *
 * await using server = Deno.serve(
 *   { hostname: "127.0.0.1", port: 0, onListen() {} },
 *   () => new Response("hello"),
 * );
 * await using http = new HttpClient({
 *   baseUrl: `http://127.0.0.1:${server.addr.port}`,
 *   maxConnections: 8,
 * });
 * const response = await http.fetch("/greeting");
 * assertEquals(await response.text(), "hello");
 * ```
 */
export class HttpClient implements AsyncDisposable {
  readonly #context: ClientContext;
  readonly #defaults: Defaults;
  readonly #policy: Policy;
  /** Kept, in case this client's own `fetch` is put in the runtime's place. */
  readonly #runtimeFetch = globalThis.fetch;

  /**
   * Checks the options. It starts no timer and does no I/O.
   *
   * @throws {TypeError | RangeError} If an option is bad or unknown.
   */
  constructor(options: HttpClientOptions = {}) {
    const action = "create HTTP client";
    options = readOptions(action, options, CLIENT_RULES);
    const { baseUrl } = options;
    this.#defaults = {
      baseUrl: baseUrl === undefined
        ? undefined
        : toHttpUrl(action, "baseUrl", baseUrl),
      headers: [...toHeaders(options.headers)],
      headerCase: readHeaderCase(options.headers),
    };
    // The pools get the client's `acquireTimeoutMs`, so `optionsFor` can vary it.
    this.#policy = toPolicy(DEFAULT_POLICY, {
      ...options,
      acquireTimeoutMs: undefined,
    });
    const transport: OwnTransport = options.transport ?? fetchTransport();
    const probe = probeOf<HttpProbe>(options.telemetry);
    const { optionsFor } = options;
    const poolOptions = pickOptions(action, options, POOL_RULES);
    const watched = probe?.watchTransport(transport) ?? transport;
    const opensSockets = transport.opensSockets === true;
    const mapOptions = {
      ...pickOptions(action, options, POOL_MAP_RULES),
      telemetry: probe?.poolTelemetry,
    };
    this.#context = {
      settingsOf: (origin) =>
        toSettings(
          override(
            poolOptions,
            readOptions(action, optionsFor?.(origin) ?? {}, POOL_RULES),
          ),
        ),
      opensSockets,
      usesFetch: transport.usesFetch === true,
      probe,
      pools: new PoolMap(watched, mapOptions),
      service: toService(
        action,
        this.#defaults.baseUrl,
        watched,
        opensSockets,
        mapOptions,
        pickOptions(action, options, ENDPOINT_RULES),
      ),
      hooks: pickOptions(action, options, HOOK_RULES),
      jar: options.cookies,
      delays: new Delays(),
      timers: new TimerCache(),
      isClosed: false,
    };
  }

  /**
   * Works like `fetch`, and can be passed to whatever takes that. A request
   * holds a slot until its body ends, fails, is cancelled or is aborted.
   *
   * @throws {TypeError} As `fetch` does, for a bad request or a network error.
   * @throws {HttpTimeoutError} If the server takes too long.
   * @throws {PoolError} If no slot can be had.
   */
  readonly fetch = (
    input: string | URL | Request,
    init?: HttpRequestInit,
  ): Promise<Response> => this.#call(input, init, Reply.toResponse);

  /**
   * The same as {@linkcode HttpClient.fetch}, but it gives a lighter response,
   * and so is faster.
   *
   * @throws What `fetch` throws.
   */
  readonly request = (
    input: string | URL | Request,
    init?: HttpRequestInit,
  ): Promise<HttpResponse> => this.#call(input, init, asIs);

  #call<R>(
    input: string | URL | Request,
    init: HttpRequestInit | undefined,
    present: (reply: Reply) => R,
  ): Promise<R> {
    try {
      const args = readArguments(input, init, this.#defaults);
      const { url } = args.request;
      if (url.protocol === "data:" || url.protocol === "blob:") {
        return this.#runtimeFetch.call(undefined, input, init as RequestInit)
          .then((response) => present(Reply.of(response, url)));
      }
      const policy = toPolicy(this.#policy, args.policy);
      return new Call(this.#context, policy, args).run(args.bodyOwner, present);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /**
   * Opens connections to an origin ahead of need, as {@linkcode Pool.warmup}
   * does, to each of its `endpoints`. Only a transport that owns its sockets,
   * such as `http1`, does any I/O.
   *
   * @param origin Any URL of it. By default, `baseUrl`.
   * @param count By default `minIdle`, and at least 1.
   * @throws {TypeError} If `origin` is no http or https URL.
   * @throws {PoolError} If a connect fails, or the client is closed.
   */
  async warmup(origin: string | URL = "", count?: number): Promise<void> {
    const url = toHttpUrl("warm up", "origin", origin, this.#defaults.baseUrl);
    const { pools, service } = this.#context;
    await (url.origin === service?.origin
      ? service.pool
      : pools.get(url.origin)).warmup(count);
  }

  /** The sum over the pools of all origins and endpoints. */
  stats(): PoolStats {
    const { pools, service } = this.#context;
    return service
      ? addStats(pools.stats(), service.pool.stats())
      : pools.stats();
  }

  /**
   * Closes the client. New requests, retries and redirects fail at once. Others
   * may finish within the grace, and are then aborted.
   */
  async close(options: CloseOptions = {}): Promise<void> {
    const { pools, service } = this.#context;
    const grace = { graceMs: toGraceMs(options) };
    const closing = Promise.all([
      pools.close(grace),
      service?.pool.close(grace),
    ]);
    this.#context.isClosed = true;
    this.#context.delays.endAll();
    this.#context.timers.close();
    await closing;
  }

  /** Closes the client with the default grace, for `await using`. */
  [ASYNC_DISPOSE](): Promise<void> {
    return this.close();
  }
}

function asIs(reply: Reply): Reply {
  return reply;
}

function toHttpUrl(
  action: string,
  name: string,
  input: string | URL,
  base?: URL,
): URL {
  const isText = typeof input === "string" || isUrl(input);
  const url = isText && URL.canParse(input, base) && new URL(input, base);
  if (url && isHttp(url)) return url;
  const shown = show(String(input));
  throw new TypeError(
    `Cannot ${action}: ${name} must be an http or https URL, not ${shown}`,
  );
}
