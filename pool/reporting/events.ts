/**
 * Why a pool closed a connection.
 *
 * - `"discarded"`: its holder said so.
 * - `"evicted"`, `"notReusable"`: its transport said so.
 * - `"setup"`, `"reset"`, `"healthCheck"`: that hook failed or timed out.
 * - `"connectTimeout"`, `"idleTimeout"`, `"maxLifetime"`, `"maxUses"`,
 *   `"maxLease"`, `"maxIdle"`: it passed that limit.
 * - `"excess"`: the pool was over its cap, after an overflow or a resize.
 * - `"displaced"`: it made way for a caller of another key.
 * - `"abandoned"`: the Worker request that held it, or was preparing it, ended.
 * - `"invalidated"`, `"poolClosed"`: `invalidate()` or `close()` was called.
 */
export type CloseReason =
  | "discarded"
  | "evicted"
  | "notReusable"
  | "setup"
  | "reset"
  | "healthCheck"
  | "connectTimeout"
  | "idleTimeout"
  | "maxLifetime"
  | "maxUses"
  | "maxLease"
  | "maxIdle"
  | "excess"
  | "displaced"
  | "abandoned"
  | "invalidated"
  | "poolClosed";

/**
 * What `onEvent` is told. `pool` is the pool's name, and `connectionId` numbers
 * its connections. Each `create` is followed by one `close`, unless the
 * connection is detached, and each `acquire` by one `release`.
 */
export type PoolEvent =
  & { pool: string | undefined }
  & (
    | { type: "create"; connectionId: number; connectMs: number }
    | { type: "acquire"; connectionId: number; waitMs: number }
    | {
      type: "release";
      connectionId: number;
      heldMs: number;
      outcome: "released" | "discarded" | "detached" | "revoked";
    }
    | {
      type: "close";
      connectionId: number;
      reason: CloseReason;
      cause: unknown;
    }
    | { type: "timeout"; waitMs: number; action: "fail" | "new" }
    | { type: "leak"; connectionId: number; heldMs: number; stack: string }
    | {
      type: "error";
      connectionId: number;
      source: "connect" | "close" | "isReusable" | "reset" | "healthCheck";
      error: unknown;
    }
  );

/** What has become of an endpoint of a `BalancedPool`, or of the search for them. */
export type EndpointEvent =
  & { pool: string | undefined }
  & (
    | { type: "arrive" | "depart" | "return" }
    | { type: "eject"; ejectMs: number }
    | { type: "refreshError"; error: unknown }
  );
