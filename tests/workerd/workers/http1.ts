import {
  HttpClient,
  type HttpClientOptions,
  type HttpRequestInit,
} from "../../../mod.ts";
import { http1, type Http1Options } from "../../../transport/cloudflare/mod.ts";
import { decoder } from "../../../transport/cloudflare/decoder.ts";
import {
  current,
  failure,
  type Fetcher,
  flags,
  serve,
  sleep,
} from "./actions.ts";

const client = (options?: HttpClientOptions, own?: Http1Options) =>
  new HttpClient({ maxConnections: 4, ...options, transport: http1(own) });

let http = client();

async function text(url: string, init?: HttpRequestInit, from = http) {
  return (await from.fetch(url, init)).text();
}

function many(from: HttpClient, url: string, count: number) {
  return Promise.all(Array.from({ length: count }, () => text(url, {}, from)));
}

/** A client whose sockets outlive the requests that use it. */
export class Shared {
  readonly #http = client();

  fetch(request: Request): Promise<Response> {
    return this.#http.fetch(request.url);
  }
}

interface Env {
  SHARED: { getByName(name: string): Fetcher };
}

const BODIES = {
  bytes: () => new TextEncoder().encode("-bytes-").subarray(1, 6),
  large: () => new Uint8Array(3_000_000).fill(97),
  params: () => new URLSearchParams({ a: "b c" }),
  blob: () => new Blob(["blob"], { type: "text/x-blob" }),
  stream: () => new Blob(["str", "eam"]).stream(),
  form() {
    const form = new FormData();
    form.set("name", "ann");
    form.set("file", new File(["content"], "a.txt"));
    return form;
  },
};

export const actions = {
  ...flags,
  setUp: (options: HttpClientOptions, own?: Http1Options) =>
    void (http = client(options, own)),
  stats: () => http.stats(),
  close: () => http.close({ graceMs: 0 }),
  text: (url: string, init?: HttpRequestInit) => text(url, init),
  proxy: (url: string) => http.fetch(url, current.request),
  post: (url: string, kind: keyof typeof BODIES) =>
    text(url, { method: "POST", body: BODIES[kind]() }),

  async alone(url: string, count: number) {
    await using own = client();
    return await many(own, url, count);
  },

  async viaObject(url: string) {
    const object = (current.env as Env).SHARED.getByName("one");
    return (await object.fetch(url)).text();
  },

  /** Makes `count` calls in turn, and stays until `flag`. */
  async stay(url: string, count: number, flag: string) {
    for (let index = 0; index < count; index++) await text(url);
    await flags.wait(flag);
  },

  async inspect(url: string, init?: HttpRequestInit) {
    const response = await http.fetch(url, init);
    const { status, headers } = response;
    const cookies = headers.getSetCookie();
    return { status, cookies, text: await response.text() };
  },

  /** Counts a body's bytes, from when `flag` is raised. */
  async count(url: string, flag?: string) {
    const response = await http.fetch(url);
    if (flag) await flags.wait(flag);
    let count = 0;
    for await (const chunk of response.body!) count += chunk.length;
    return count;
  },

  /** The input that the decoder has taken when it has given `goal` bytes. */
  async taken(url: string, goal: number) {
    const bytes = await (await http.fetch(url)).bytes();
    let taken = 0;
    async function* input() {
      while (taken < bytes.length) yield bytes.subarray(taken, taken += 1024);
    }
    for await (const { length } of decoder("gzip")(input())) {
      if ((goal -= length) <= 0) break;
    }
    return taken;
  },

  async cancel(url: string) {
    const reader = (await http.fetch(url)).body!.getReader();
    await reader.read();
    await reader.cancel();
  },

  textUnless(url: string, flag: string) {
    const controller = new AbortController();
    flags.wait(flag).then(() => controller.abort(new Error(flag)));
    return text(url, { signal: controller.signal });
  },

  /** What is thrown on the way to an https URL. */
  refusal: (url: string, options: Http1Options, hasResolve = false) =>
    failure(() => {
      const resolve = () => sleep(0).then(() => ["127.0.0.1"]);
      return client({}, hasResolve ? { resolve } : options).fetch(url);
    }),
};

export default serve(actions);
