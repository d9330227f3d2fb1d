export type Pairs = [string, string][];

/** A well-formed response, in terms that any version of HTTP has. */
export interface Reply {
  status?: number;
  headers?: Pairs;
  body?: string | Uint8Array;
  /** Sends the body in pieces of this size, with no length. */
  chunkBytes?: number;
}

export interface Case {
  name: string;
  /** Makes the arguments of `fetch`, anew for each call. */
  args?: (url: string) => unknown[];
  /**
   * One for each request in turn; the last is repeated. A string is HTTP/1.1
   * as it goes on the wire. In a header, `{here}` and `{there}` are two origins.
   */
  replies?: (Reply | string)[];
  /** What the caller does with the response, in place of reading its bytes. */
  use?: (response: Response, args: unknown[]) => unknown;
  /** Leaves the connection open for the next case. */
  keepAlive?: boolean;
}

export function streamOf(...chunks: unknown[]): ReadableStream {
  return new ReadableStream({
    start(controller) {
      for (const chunk of chunks) controller.enqueue(chunk);
      controller.close();
    },
  });
}

export const bytesOf = (text: string) => new TextEncoder().encode(text);

export const redirect = (status: number, to: string): Reply => ({
  status,
  headers: [["location", to]],
  body: "moved",
});
