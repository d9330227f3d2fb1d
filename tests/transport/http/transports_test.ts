import { assertEquals } from "@std/assert";
import { fetchTransport, HttpClient } from "../../../mod.ts";
import { denoFetch, http1 } from "../../../transport/deno/mod.ts";
import { httpSuite } from "./suite/mod.ts";

httpSuite("fetchTransport", fetchTransport);
httpSuite("denoFetch", denoFetch);
httpSuite("http1", http1);

// A wrapper hides the connection's streams, and leaves only `exchange`.
httpSuite("http1, wrapped", () => {
  const transportFor = http1();
  return (origin) => {
    const transport = transportFor(origin);
    const inners = new WeakMap();
    return {
      async connect(context) {
        const inner = await transport.connect(context);
        const outer = { exchange: inner.exchange.bind(inner) };
        inners.set(outer, inner);
        return outer;
      },
      close: (outer) => transport.close(inners.get(outer)),
      isReusable: (outer) => transport.isReusable!(inners.get(outer)),
    };
  };
});

for (const [name, create] of Object.entries({ fetchTransport, http1 })) {
  Deno.test(`${name}: an exchange that a wrapper puts in is called`, async () => {
    await using server = Deno.serve({
      hostname: "127.0.0.1",
      port: 0,
      onListen() {},
    }, () => new Response("ok"));
    const wrappers = [
      (inner: object, exchange: unknown) => ({ ...inner, exchange }),
      (inner: object, exchange: unknown) => Object.assign(inner, { exchange }),
      (inner: object, exchange: unknown) =>
        new Proxy(inner, {
          get: (_, key) =>
            key === "exchange" ? exchange : Reflect.get(inner, key),
        }),
    ];
    for (const wrap of wrappers) {
      let calls = 0;
      await using http = new HttpClient({
        transport(origin) {
          const transport = create()(origin);
          return {
            ...transport,
            async connect(context) {
              const inner = await transport.connect(context);
              const { exchange } = inner;
              const counted: typeof exchange = (
                ...args
              ) => (calls++, exchange(...args));
              return wrap(inner, counted) as typeof inner;
            },
          };
        },
      });
      const response = await http.fetch(`http://127.0.0.1:${server.addr.port}`);
      assertEquals([await response.text(), calls], ["ok", 1]);
    }
  });
}
