import { atOnce, override, readOptions } from "../../../internal/check.ts";
import { BalancedPool } from "../../../pool/balanced/balanced_pool.ts";
import type { BalancedPoolEvent } from "../../../pool/balanced/events.ts";
import type { PoolMapOptions } from "../../../pool/keyed/pool_map.ts";
import { POOL_RULES } from "../../../pool/options.ts";
import type { EndpointEvent } from "../../../pool/reporting/events.ts";
import {
  type PoolProbe,
  probeOf,
  probes,
  type Telemetry,
} from "../../../pool/reporting/telemetry.ts";
import type { ENDPOINT_RULES, HttpClientOptions } from "../options.ts";
import type { HttpConnection, HttpTransport } from "../transport.ts";
import { toOrigins } from "./origins.ts";
import { targetOf } from "./target.ts";

const ENDPOINT_EVENTS: Record<EndpointEvent["type"], true> = {
  arrive: true,
  depart: true,
  eject: true,
  return: true,
  refreshError: true,
};

/** `baseUrl`'s origin, and the pool over the endpoints that stand for it. */
export interface Service {
  readonly origin: string;
  readonly pool: BalancedPool<string, HttpConnection>;
  /** Whether the transport finds the endpoint by itself, or goes by the URL. */
  readonly opensSockets: boolean;
}

/** The options have passed their rules. Without `endpoints` there is no service. */
export function toService(
  action: string,
  base: URL | undefined,
  transport: HttpTransport,
  opensSockets: boolean,
  poolOptions: PoolMapOptions<string, HttpConnection>,
  balance: Pick<HttpClientOptions, keyof typeof ENDPOINT_RULES>,
): Service | undefined {
  const { endpoints, onEndpointEvent, ...policy } = balance;
  if (!endpoints) {
    const idle = Object.entries(balance).find(([, set]) => set !== undefined);
    if (!idle) return undefined;
    throw new TypeError(`Cannot ${action}: ${idle[0]} needs endpoints`);
  }
  if (!base) throw new TypeError(`Cannot ${action}: endpoints needs a baseUrl`);
  const { origin } = base;
  const { optionsFor, keyOf: _, name, telemetry, ...shared } = poolOptions;
  const options = override<PoolMapOptions<string, HttpConnection>>(
    {
      ...shared,
      name: name ? `${name} ${origin}` : origin,
      telemetry: telemetry && withKey(telemetry, origin),
    },
    readOptions(
      "use the result of optionsFor",
      atOnce("optionsFor", optionsFor?.(origin)) ?? {},
      POOL_RULES,
    ),
  );
  const { onEvent } = options;
  const pool = new BalancedPool<string, HttpConnection>(
    (endpoint) => transport(opensSockets ? targetOf(base, endpoint) : endpoint),
    {
      ...options,
      ...policy,
      endpoints: typeof endpoints === "function"
        ? async (context) => {
          const found = await endpoints(context);
          // The pool says what is wrong with anything else.
          if (!Array.isArray(found)) return found as never;
          return toOrigins("use the endpoints found", found, base);
        }
        : toOrigins(action, endpoints, base),
      // A program may switch over all the types of event that `onEvent` has.
      onEvent: (onEvent ?? onEndpointEvent) &&
        ((event) =>
          isOfEndpoint(event) ? onEndpointEvent?.(event) : onEvent?.(event)),
    },
  );
  return { origin, pool, opensSockets };
}

function isOfEndpoint(
  event: BalancedPoolEvent<string>,
): event is EndpointEvent {
  return event.type in ENDPOINT_EVENTS;
}

/** The client's probe knows each of its pools by an origin. */
function withKey(telemetry: Telemetry, key: string): Telemetry {
  const keyed = { ...telemetry };
  const probe: PoolProbe = {
    watchPool: (view) =>
      probeOf<PoolProbe>(telemetry)!.watchPool(Object.assign(view, { key })),
  };
  probes.set(keyed, probe);
  return keyed;
}
