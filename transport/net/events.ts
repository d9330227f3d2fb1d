import type { Address } from "./address.ts";

/**
 * What a transport's `onEvent` is told. `connectionId` is unique in the process.
 * `read` and `write` count a channel's own bytes, without those of TLS or of a
 * proxy's handshake.
 */
export type ChannelEvent =
  & { connectionId: number }
  & (
    | {
      type: "resolve";
      hostname: string;
      addresses: readonly string[];
      durationMs: number;
    }
    | { type: "connect"; address: Address | undefined; durationMs: number }
    | {
      type: "handshake";
      alpnProtocol: string | undefined;
      durationMs: number;
    }
    | { type: "read"; bytes: number }
    | { type: "write"; bytes: number }
    | { type: "error"; error: unknown }
    | {
      type: "disconnect";
      bytesRead: number;
      bytesWritten: number;
      durationMs: number;
    }
  );
