import {
  POSITIVE_MS,
  readOptions,
  type Rule,
  type Rules,
} from "../../internal/check.ts";
import { now } from "../../internal/clock.ts";
import { within } from "../../internal/within.ts";
import { HOSTNAME } from "./address.ts";
import { ChannelTimeoutError } from "./errors.ts";
import type { Network, OpenSocket } from "./network.ts";
import { withoutBrackets } from "./ip.ts";
import { toAsciiName } from "./name.ts";
import { withStrictPem } from "./pem.ts";
import type { Socket } from "./socket.ts";
import {
  ALPN_PROTOCOLS,
  CERTIFICATES,
  checkPaired,
  KEY_PAIR_RULES,
  type TlsOptions,
  type TlsSettings,
} from "./tls_rules.ts";

const HANDSHAKE_TIMEOUT_MS = 10_000;

const RULES: Rules<TlsOptions> = {
  caCerts: CERTIFICATES,
  ...KEY_PAIR_RULES,
  serverName: { ...HOSTNAME, isSecret: true },
  alpnProtocols: ALPN_PROTOCOLS,
  handshakeTimeoutMs: POSITIVE_MS,
};

export const TLS: Rule = {
  expected: "true, false or an object",
  isType: (value) =>
    typeof value === "boolean" ||
    (typeof value === "object" && value !== null && !Array.isArray(value)),
  isSecret: true,
};

/** Checks the options, and gives the way to put TLS on the sockets to a host. */
export function planTls<S extends Socket>(
  action: string,
  given: true | TlsOptions,
  network: Network<S>,
): (open: OpenSocket<S>, hostname: string) => OpenSocket<S> {
  const tls = toTlsSettings(action, given);
  const start = network.planTls!(action, tls);
  const ms = tls.handshakeTimeoutMs;
  const late = () =>
    new ChannelTimeoutError(
      `Cannot connect: the TLS handshake took more than ${ms} ms`,
    );
  return (open, hostname) => async (signal, observer) => {
    const serverName = toServerName(tls.serverName ?? hostname);
    const plain = await open(signal, observer);
    const since = now();
    const { socket, alpnProtocol } = await within(
      ms,
      late,
      signal,
      (signal) => start(plain, serverName, signal),
    );
    const durationMs = now() - since;
    observer?.emit({ type: "handshake", alpnProtocol, durationMs });
    socket.alpnProtocol = alpnProtocol;
    return socket;
  };
}

/** As SNI and certificates have it: in ASCII, with no final dot or brackets. */
export function toServerName(host: string): string {
  return (toAsciiName(host) ?? withoutBrackets(host)).replace(/(?<=.)\.$/, "");
}

/** A checked copy, which the caller cannot change afterwards. */
export function toTlsSettings(
  action: string,
  given: true | TlsOptions,
): TlsSettings {
  const tls = withStrictPem(
    readOptions(action, given === true ? {} : given, RULES),
  );
  checkPaired(action, tls);
  return {
    ...tls,
    caCerts: copy(tls.caCerts),
    alpnProtocols: copy(tls.alpnProtocols),
    handshakeTimeoutMs: tls.handshakeTimeoutMs ?? HANDSHAKE_TIMEOUT_MS,
  };
}

function copy(list: readonly string[] | undefined): string[] | undefined {
  return list?.length ? [...list] : undefined;
}
