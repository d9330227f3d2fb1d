import { HttpClient, trailersOf } from "../../../mod.ts";
import { http2 } from "../../../transport/cloudflare/mod.ts";
import { current, type Fetcher, serve } from "./actions.ts";

const client = (connectTimeoutMs?: number) =>
  new HttpClient({
    connectTimeoutMs,
    maxConnections: 4,
    retry: false,
    transport: http2({ h2c: true }),
  });

const http = client();
const hasty = client(1_000);

async function echo(from: HttpClient, url: string, body: string) {
  const response = await from.fetch(url, { method: "POST", body });
  return `${await response.text()} ${
    (await trailersOf(response)).get("x-end")
  }`;
}

/** A client whose socket outlives the requests that use it. */
export class Shared {
  readonly #http = client();

  async fetch(request: Request): Promise<Response> {
    return new Response(await echo(this.#http, request.url, "object"));
  }
}

interface Env {
  SHARED: { getByName(name: string): Fetcher };
}

export const actions = {
  echo: (url: string, body: string) => echo(http, url, body),

  /** Gives the status, or what made the request fail. */
  hastily: (url: string) =>
    hasty.fetch(url).then(
      ({ status }) => `${status}`,
      (error) => `${error.cause.message}, ${hasty.stats().created} opened`,
    ),

  async alone(url: string, count: number) {
    await using own = client();
    return await Promise.all(
      Array.from({ length: count }, (_, i) => echo(own, url, `${i}`)),
    );
  },

  async viaObject(url: string) {
    const object = (current.env as Env).SHARED.getByName("one");
    return (await object.fetch(url)).text();
  },
};

export default serve(actions);
