import {
  fetchTransport,
  HttpClient,
  type HttpClientOptions,
  type HttpRequestInit,
} from "../../../mod.ts";
import {
  current,
  failure,
  type Fetcher,
  flags,
  serve,
  sleep,
} from "./actions.ts";

let http = new HttpClient({ maxConnections: 4 });
const atTopLevel = await failure(() => http.fetch("http://127.0.0.1/"));

const service = () => (current.env as { SERVICE: Fetcher }).SERVICE;

async function text(input: RequestInfo, init?: HttpRequestInit) {
  return (await http.fetch(input, init)).text();
}

function abortAt(flag: string): AbortSignal {
  const controller = new AbortController();
  flags.wait(flag).then(() => controller.abort(new Error(flag)));
  return controller.signal;
}

export const actions = {
  ...flags,
  text: (url: string, init?: HttpRequestInit) => text(url, init),
  setUp: (options: HttpClientOptions) => void (http = new HttpClient(options)),
  atTopLevel: () => atTopLevel,
  stats: () => http.stats(),
  close: (graceMs: number) => http.close({ graceMs }),
  status: async (url: string) => (await http.fetch(url)).status,
  textUnless: (url: string, flag: string, init?: HttpRequestInit) =>
    text(url, { ...init, signal: abortAt(flag) }),

  async inspect(url: string, init?: HttpRequestInit) {
    const response = await http.fetch(url, init);
    const copy = response.clone();
    const { status, ok, redirected } = copy;
    const texts = await Promise.all([response.text(), copy.text()]);
    const cookies = copy.headers.getSetCookie();
    return { url: copy.url, status, ok, redirected, cookies, texts };
  },

  /** Answers with the upstream's response, as it is or as a copy. */
  async proxy(url: string, isCopied = false) {
    const response = await http.fetch(url, current.request);
    return isCopied ? new Response(response.body, response) : response;
  },

  forwardAsInput: (url: string) => text(new Request(url, current.request)),
  forwardAsInit: (url: string) => text(url, current.request),
  build: (url: string, init: RequestInit) => text(new Request(url, init)),

  /** Sends each part only once the one before it has come back. */
  async converse(url: string, parts: string[]) {
    const { readable, writable } = new TextEncoderStream();
    const writer = writable.getWriter();
    writer.write(parts[0]);
    const response = await http.fetch(url, { method: "POST", body: readable });
    const heard = [];
    for await (
      const part of response.body!.pipeThrough(new TextDecoderStream())
    ) {
      const next = parts[heard.push(part)];
      await (next ? writer.write(next) : writer.close());
    }
    return heard;
  },

  async cancel(url: string) {
    await (await http.fetch(url)).body!.cancel();
  },

  async neglect(url: string, init: HttpRequestInit, flag: string) {
    const response = await http.fetch(url, init);
    await flags.wait(flag);
    return response.text();
  },

  async crowd(count: number) {
    const fetch = () => sleep(0).then(() => new Response("ok"));
    const transport = fetchTransport({ fetch });
    http = new HttpClient({ maxConnections: 64, transport });
    const texts = [];
    for (let index = 0; index < count; index++) {
      texts.push(text("http://mock.test/"));
      await undefined;
    }
    return (await Promise.all(texts)).length;
  },

  /** The client is kept, so that later requests use the first one's binding. */
  bind(how: "binding" | "method" | "bound") {
    const binding = service();
    const fetch = {
      binding,
      method: binding.fetch,
      bound: binding.fetch.bind(binding),
    }[how];
    http = new HttpClient({
      maxConnections: 2,
      transport: fetchTransport({ fetch }),
    });
  },
};

export default serve(actions);
