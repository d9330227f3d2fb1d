/** The part of the standard `WebSocket` that `webSocket` needs. */
export interface WebSocketLike {
  /** It is set to `"arraybuffer"`. */
  binaryType: string;
  /** 1 while it is open. */
  readonly readyState: number;
  /** Bytes that wait to go out. Without it, a send never waits. */
  readonly bufferedAmount?: number;
  /** Queues a text or binary message. */
  send(data: string | Uint8Array): void;
  /** Starts the closing handshake, or gives up connecting. */
  close(code?: number): void;
  /** Not standard: drops a connection whose peer does not answer `close`. */
  terminate?(): void;
  /** Not standard: stops reading from the network, which holds the peer back. */
  pause?(): void;
  /** Not standard: undoes `pause`. */
  resume?(): void;
  /** Listens for one of the four standard events. */
  addEventListener(
    type: "open" | "message" | "error" | "close",
    listener: (event: object) => void,
  ): void;
}
