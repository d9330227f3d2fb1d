import {
  context,
  propagation,
  type TextMapPropagator,
  trace,
} from "@opentelemetry/api";
import { assertEquals } from "@std/assert";
import { ok } from "../transport/http/suite/rig.ts";
import { onBothTransports } from "./rig.ts";

function register(inject: TextMapPropagator["inject"]): Disposable {
  propagation.setGlobalPropagator({
    inject,
    extract: (c) => c,
    fields: () => ["x-span"],
  });
  return { [Symbol.dispose]: () => propagation.disable() };
}

const sendSpanAndUser: TextMapPropagator["inject"] = (
  active,
  carrier,
  setter,
) => {
  const user = propagation.getBaggage(active)?.getEntry("user")?.value;
  setter.set(
    carrier,
    "x-span",
    `${trace.getSpanContext(active)?.spanId} ${user}`,
  );
};

onBothTransports(
  "the host's propagator gets each caller's span and baggage",
  async (start) => {
    await using r = await start({}, ok);
    using _ = register(sendSpanAndUser);
    const users = ["a", "b", "c"];
    await Promise.all(users.map((value) => {
      const baggage = propagation.createBaggage({ user: { value } });
      return context.with(
        propagation.setBaggage(context.active(), baggage),
        () => r.text("/"),
      );
    }));
    assertEquals(
      r.server.visits.map((
        { headers },
      ) => [headers["x-span"], headers.traceparent]),
      users.map((
        user,
        i,
      ) => [`${r.spans()[i].spanContext().spanId} ${user}`, undefined]),
    );
  },
);

onBothTransports("a propagator needs no context manager", async (start) => {
  await using r = await start({}, ok);
  context.disable();
  using _ = register(sendSpanAndUser);
  await r.text("/");
  assertEquals(
    r.server.visits[0].headers["x-span"],
    `${r.spans()[0].spanContext().spanId} undefined`,
  );
});

onBothTransports("a propagator that throws fails no request", async (start) => {
  await using r = await start({}, ok);
  using _ = register(() => JSON.parse("{"));
  assertEquals((await r.http.fetch("/", { method: "HEAD" })).status, 200);
});
