import { connect, type Socket } from "node:net";
import { connect as connectTls } from "node:tls";
import type { Channel, Transport } from "../../../../mod.ts";
import type { Codec } from "../../../../transport/codec/codec.ts";
import type { serveTcp } from "../../../../transport/deno/serve.ts";

type Lines = Codec<string, string>;

/** What a runtime's module gives to the suite. */
export interface Adapter {
  serveTcp: typeof serveTcp;
  tcp(options: { port: number; codec: Lines }): Transport<Channel<string>>;
  unix(options: { path: string; codec: Lines }): Transport<Channel<string>>;
}

export type Test = (name: string, body: () => Promise<void>) => void;

export async function echo(channel: Channel<string>): Promise<void> {
  for await (const line of channel) await channel.send(line);
}

/** A client that is not ours. It keeps all that it reads. */
export class Client implements AsyncDisposable {
  text = "";
  readonly stream: Socket;
  /** Gives all that was read, once the connection has closed. */
  readonly closed: Promise<string>;

  constructor(port: number, ca?: string, ALPNProtocols?: string[]) {
    const host = "127.0.0.1";
    this.stream = ca
      ? connectTls({ host, port, ca, ALPNProtocols, servername: "localhost" })
      : connect({ host, port });
    this.stream.on("data", (bytes) => this.text += bytes).on("error", () => {});
    this.closed = new Promise((resolve) =>
      this.stream.on("close", () => resolve(this.text))
    );
  }

  /** Writes, half closes, and reads to the end. */
  finish(text: string): Promise<string> {
    // Deno's TLS never finishes an empty write.
    if (text) this.stream.write(text);
    this.stream.end();
    return this.closed;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    this.stream.destroy();
    await this.closed;
  }
}

/** A promise that the test resolves. */
export function gate<T = void>() {
  let open!: (value: T) => void;
  const opened = new Promise<T>((resolve) => open = resolve);
  return { open, opened };
}
