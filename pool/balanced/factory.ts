import { override } from "../../internal/check.ts";
import type { Blueprint } from "../keyed/blueprint.ts";
import { settleCapacity, toSettings } from "../options.ts";
import type { PoolEvent } from "../reporting/events.ts";
import { checkTransport } from "../transport.ts";
import { Endpoint, type Front } from "./endpoint.ts";
import { QUEUE_OPTIONS } from "./options.ts";
import type { Roster } from "./roster.ts";

/** Makes the endpoints for a list of keys, and keeps those that there are. */
export class EndpointFactory {
  readonly #blueprint: Blueprint<unknown, unknown>;
  readonly #roster: Roster;
  readonly #front: Front;
  #count = 0;

  constructor(
    blueprint: Blueprint<unknown, unknown>,
    roster: Roster,
    front: Front,
  ) {
    this.#blueprint = blueprint;
    this.#roster = roster;
    this.#front = front;
  }

  /** A list that a person wrote is likely to be wrong, if it is empty or repeats. */
  checkFixed(keys: readonly unknown[]): void {
    const ids = new Set<unknown>();
    const repeat = keys.findIndex((key, index) =>
      ids.add(this.#blueprint.identify(key)).size === index
    );
    if (keys.length > 0 && repeat < 0) return;
    throw new RangeError(
      "Cannot create balanced pool: " +
        (repeat < 0
          ? "endpoints is empty"
          : `endpoints[${repeat}] is the same as an earlier one`),
    );
  }

  /** It changes nothing if it throws. A key that is there twice counts once. */
  make(keys: readonly unknown[]): Map<unknown, Endpoint> {
    const latest = new Map<unknown, unknown>();
    for (const key of keys) {
      const id = this.#blueprint.identify(key);
      if (!latest.has(id)) latest.set(id, key);
    }
    const byId = new Map<unknown, Endpoint>();
    for (const [id, key] of latest) {
      byId.set(id, this.#roster.find(id) ?? this.#create(key));
    }
    if (this.#blueprint.keysChange) {
      for (const [id, endpoint] of byId) endpoint.key = latest.get(id);
    }
    return byId;
  }

  #create(key: unknown): Endpoint {
    const plan = this.#blueprint.plan(key, () => endpoint.key);
    checkTransport(plan.transport);
    for (const name of QUEUE_OPTIONS) {
      if (plan.own[name] === undefined) continue;
      throw new TypeError(
        `Cannot use the result of optionsFor: ${name} is the same for all ` +
          "endpoints, so give it to the balanced pool",
      );
    }
    const label = plan.label ?? `endpoint ${++this.#count}`;
    const { onEvent } = plan.options;
    const settings = toSettings(override(plan.options, {
      onEvent: onEvent &&
        ((event) => onEvent(about(event, endpoint))),
    }));
    settings.telemetry = undefined;
    settleCapacity(settings, plan.transport);
    const endpoint: Endpoint = new Endpoint(plan, label, settings, this.#front);
    return endpoint;
  }
}

function about(event: PoolEvent, { key }: Endpoint): PoolEvent {
  return Object.defineProperty(event, "endpoint", { value: key });
}
