import { listOf, type Rule, typed } from "../../internal/check.ts";
import { pemBlocks, type PemKind } from "./pem.ts";

/** How a client speaks TLS. The server's certificate is always verified. */
export interface TlsOptions {
  /** Certificates to trust besides the runtime's, in PEM. */
  caCerts?: readonly string[];
  /** A client certificate, in PEM. It needs `key`. */
  cert?: string;
  /** The private key of `cert`, in PEM, not encrypted. */
  key?: string;
  /**
   * The name to ask for (SNI), which the server's certificate must have. By
   * default, `hostname`.
   */
  serverName?: string;
  /** Protocols to offer, best first. The `handshake` event tells the choice. */
  alpnProtocols?: readonly string[];
  /**
   * Fails the connect with a `ChannelTimeoutError` if the handshake takes longer.
   * @default {10000}
   */
  handshakeTimeoutMs?: number;
}

/** Checked options, with their defaults. */
export interface TlsSettings extends TlsOptions {
  readonly handshakeTimeoutMs: number;
}

const CERTIFICATE: Rule = pem("certificates", "a certificate");
export const CERTIFICATES: Rule = { ...listOf(CERTIFICATE), isSecret: true };
export const KEY_PAIR_RULES: { cert: Rule; key: Rule } = {
  cert: CERTIFICATE,
  key: pem("key", "an unencrypted private key"),
};
export const ALPN_PROTOCOLS: Rule = listOf(typed(
  "string",
  "1 to 255 printable ASCII characters",
  (name: string) => /^[ -~]{1,255}$/.test(name),
));

export function checkPaired(
  action: string,
  { cert, key }: { cert?: string; key?: string },
): void {
  if ((cert === undefined) === (key === undefined)) return;
  throw new TypeError(`Cannot ${action}: cert and key must be given together`);
}

/** Runtimes ignore what is not PEM, such as a file's name, without a word. */
function pem(kind: PemKind, what: string): Rule {
  const isPem = (text: string) => pemBlocks(text, kind).length > 0;
  return { ...typed("string", `${what} as PEM text`, isPem), isSecret: true };
}
